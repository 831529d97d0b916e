# What `tlm run` learns from a pipeline's file, which may set these:
#   keep         the largest basis, or nothing
#   estimator    `--estimator paper` for the paper's scheme, which is defined on product states
#   ignores      the settings that it has no use for, which are refused if typed
#   disk_copies  how often its files hold each state of the last basis. An iteration of `fast` writes the basis
#                twice and an expansion of three times its size, and the earlier ones add as much again
#   solves_all   yes if it solves every symmetry sector

# Strategies too read product states. With no name, the basis is theirs unless the model imposes the total spin.
chosen_basis = $(or $(filter-out auto,$(BASIS)),$(if $(filter paper STRATEGY%,$(estimator) $(recorded)),,auto))
facts: ; $(info $(keep)|$(chosen_basis)|$(or $(disk_copies),10)|$(solves_all)|$(filter $(ignores),$(TLM_TYPED)))
