//! Tells from the environment whether `mpirun`, `mpiexec` or `srun` started this process among others.

/// The variables for the rank and the number of ranks. The first pair that is set counts: an `mpirun`
/// inside a Slurm job leaves Slurm's behind. SLURM_NTASKS is no sign, since a batch script has it too.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
];
/// Ranks from launchers that do not tell how many there are.
const BARE_RANKS: [&str; 3] = ["PMIX_RANK", "PMI_RANK", "PMI_ID"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Launcher {
    rank: usize,
    /// More than one, if known.
    pub ranks: Option<usize>,
}

impl Launcher {
    pub fn of_this_process() -> Option<Self> {
        Self::detect(|name| std::env::var(name).ok()?.trim().parse().ok())
    }

    /// Whether this rank prints what all have to say.
    pub fn speaks(self) -> bool {
        self.rank == 0
    }

    fn detect(number: impl Fn(&str) -> Option<usize>) -> Option<Self> {
        match VARIABLES.iter().find_map(|&(rank, ranks)| number(rank).zip(number(ranks))) {
            Some((rank, ranks)) => (ranks > 1).then_some(Self { rank, ranks: Some(ranks) }),
            None => BARE_RANKS.into_iter().find_map(number).map(|rank| Self { rank, ranks: None }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(environment: &[(&str, usize)]) -> Option<(usize, Option<usize>)> {
        let number = |name: &str| environment.iter().find(|pair| pair.0 == name).map(|pair| pair.1);
        Launcher::detect(number).map(|launcher| (launcher.rank, launcher.ranks))
    }

    #[test]
    fn each_launcher_is_recognised() {
        assert_eq!(detect(&[("OMPI_COMM_WORLD_RANK", 2), ("OMPI_COMM_WORLD_SIZE", 3)]), Some((2, Some(3))));
        assert_eq!(detect(&[("PMI_RANK", 0), ("PMI_SIZE", 2)]), Some((0, Some(2))));
        assert_eq!(detect(&[("SLURM_PROCID", 5), ("SLURM_STEP_NUM_TASKS", 8)]), Some((5, Some(8))));
        assert_eq!(detect(&[("PMIX_RANK", 1)]), Some((1, None)));
    }

    #[test]
    fn a_batch_script_and_a_single_task_are_alone() {
        assert_eq!(detect(&[]), None);
        assert_eq!(detect(&[("SLURM_PROCID", 0), ("SLURM_NTASKS", 8)]), None);
        assert_eq!(detect(&[("SLURM_PROCID", 0), ("SLURM_STEP_NUM_TASKS", 1), ("PMIX_RANK", 0)]), None);
    }

    #[test]
    fn mpirun_counts_before_the_slurm_step_that_carries_it() {
        let slurm = [("SLURM_PROCID", 0), ("SLURM_STEP_NUM_TASKS", 1)];
        assert_eq!(detect(&[slurm, [("PMI_RANK", 3), ("PMI_SIZE", 4)]].concat()), Some((3, Some(4))));
    }
}
