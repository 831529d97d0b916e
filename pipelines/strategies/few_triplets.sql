-- A strategy that lists the rows to keep: the heaviest states with at most four rung triplets.
--   make run STRATEGY=pipelines/strategies/few_triplets.sql ITERATIONS=12

SELECT basis, class, key
FROM states
WHERE triplets <= 4
-- The count is one of states, and applies to each class. The key settles ties, so that the run can be repeated.
QUALIFY sum(states) OVER (PARTITION BY class ORDER BY weight DESC, key) <= getvariable('count')
