//! Tells from the environment whether `mpirun`, `mpiexec`, `srun` or `aprun` started this process among others.

use std::env;
use std::process::Command;

/// The variables for the rank and the number of ranks. The first pair that is set counts: an `mpirun`
/// inside a Slurm job leaves Slurm's behind. SLURM_NTASKS is no sign, since a batch script has it too.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", SLURM_STEP),
];
const SLURM_STEP: &str = "SLURM_STEP_NUM_TASKS";
/// Ranks from launchers that do not tell how many there are. The last two are Cray's `mpiexec` and `aprun`.
const BARE_RANKS: [&str; 5] = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE"];
/// Set by the `mpirun` of Open MPI, MVAPICH and MPICH, and never by `srun`.
const OF_MPIRUN: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MPI_LOCALNRANKS"];
/// 1 makes a process the rank that its environment names, and 0 a process on its own.
const ASKED: &str = "TLM_MPI";
/// The default binding of Open MPI 4 and 5, which is one core a rank for up to two ranks.
const BINDING: [&str; 2] = ["OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Launcher {
    rank: usize,
    /// More than one, if known.
    pub ranks: Option<usize>,
}

impl Launcher {
    pub fn of_this_process() -> Option<Self> {
        Self::detect(std::process::id() as usize, |name| env::var(name).ok()?.trim().parse().ok())
    }

    /// Whether this rank prints what all have to say.
    pub fn speaks(self) -> bool {
        self.rank == 0
    }

    fn detect(process: usize, number: impl Fn(&str) -> Option<usize>) -> Option<Self> {
        // `srun` also starts shells and task farms, whose children inherit its variables.
        let is_inherited = number(SLURM_STEP).is_some()
            && number("SLURM_TASK_PID") != Some(process)
            && OF_MPIRUN.into_iter().all(|name| number(name).is_none());
        if number(ASKED).map_or(is_inherited, |asked| asked == 0) {
            return None;
        }
        match VARIABLES.iter().find_map(|&(rank, ranks)| number(rank).zip(number(ranks))) {
            Some((rank, ranks)) => (ranks > 1).then_some(Self { rank, ranks: Some(ranks) }),
            None => BARE_RANKS.into_iter().find_map(number).map(|rank| Self { rank, ranks: None }),
        }
    }
}

/// Has `command` forget the launcher that started this process, so that below it only LAUNCH makes ranks.
pub fn leave_ranks_to_launch(command: &mut Command) {
    for name in VARIABLES.map(|(_, ranks)| ranks).into_iter().chain(BARE_RANKS) {
        command.env_remove(name);
    }
    command.env(ASKED, "1");
    let launch = env::var("LAUNCH").unwrap_or_default();
    let options = env::vars_os().map(|(name, value)| format!("{}={}", name.display(), value.display()));
    if !launch.is_empty()
        && !options.filter(|option| option.contains("_MCA_")).chain([launch]).any(|text| binds(&text))
    {
        command.envs(BINDING.map(|name| (name, "none")));
    }
}

/// Whether these options of Open MPI give each rank its cores. A `--map-by` does so only with a number of cores
/// or with a part of the machine that has several. With `node`, `slot` or `core` it would leave a rank one core.
fn binds(options: &str) -> bool {
    const FLAGS: &str =
        "bind-to bind-to-core bind-to-socket rankfile rf cpu-set cpu-list cpus-per-proc cpus-per-rank";
    const PARTS: &str = "pe pe-list rankfile socket package numa l2cache l3cache";
    let is_among = |list: &str, word: &str| list.split(' ').any(|known| known.eq_ignore_ascii_case(word));
    let words: Vec<&str> = options.split([' ', '=']).filter(|word| !word.is_empty()).chain([""]).collect();
    words.iter().zip(&words[1..]).any(|(name, value)| {
        let flag = name.strip_prefix('-').unwrap_or_default().trim_start_matches('-');
        is_among(FLAGS, flag)
            || ["_binding_policy", "_cpu_set", "_cpu_list", "_rankfile"].iter().any(|end| name.ends_with(end))
            || (flag == "map-by" || name.ends_with("_mapping_policy"))
                && value.split(':').any(|part| is_among(PARTS, part))
    })
}

/// Whether a launcher started this process, also as its only rank.
pub fn was_launched() -> bool {
    VARIABLES.map(|(_, ranks)| ranks).into_iter().chain(BARE_RANKS).any(|name| env::var_os(name).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROCESS: usize = 700;
    const STEP: [(&str, usize); 2] = [("SLURM_PROCID", 5), (SLURM_STEP, 8)];

    fn detect(environment: &[(&str, usize)]) -> Option<(usize, Option<usize>)> {
        let number = |name: &str| environment.iter().find(|pair| pair.0 == name).map(|pair| pair.1);
        Launcher::detect(PROCESS, number).map(|launcher| (launcher.rank, launcher.ranks))
    }

    fn in_step(more: &[(&str, usize)]) -> Option<(usize, Option<usize>)> {
        detect(&[&STEP, more].concat())
    }

    #[test]
    fn each_launcher_is_recognised() {
        assert_eq!(detect(&[("OMPI_COMM_WORLD_RANK", 2), ("OMPI_COMM_WORLD_SIZE", 3)]), Some((2, Some(3))));
        assert_eq!(detect(&[("PMI_RANK", 0), ("PMI_SIZE", 2)]), Some((0, Some(2))));
        assert_eq!(in_step(&[("SLURM_TASK_PID", PROCESS)]), Some((5, Some(8))));
        assert_eq!(detect(&[("PMIX_RANK", 1)]), Some((1, None)));
        assert_eq!(detect(&[("ALPS_APP_PE", 3)]), Some((3, None)));
        assert_eq!(detect(&[("PALS_RANKID", 0)]), Some((0, None)));
    }

    #[test]
    fn only_options_that_give_a_rank_its_cores_count_as_a_binding() {
        for options in
            ["--bind-to core", "--map-by slot:PE=8", "--map-by ppr:1:socket", "-rf ranks", "--cpu-set 0-3"]
        {
            assert!(binds(&format!("mpirun -n 2 {options}")), "{options}");
        }
        for options in [
            "",
            "--map-by node",
            "--map-by=slot",
            "--map-by ppr:2:node",
            "--use-hwthread-cpus",
            "--hostfile cpu-hosts",
            "--display bind",
            "-x OMP_PROC_BIND=false",
        ] {
            assert!(!binds(&format!("mpirun -n 2 {options}")), "{options}");
        }
        assert!(
            binds("OMPI_MCA_hwloc_base_binding_policy=core")
                && !binds("OMPI_MCA_rmaps_base_mapping_policy=node")
        );
    }

    #[test]
    fn a_batch_script_and_a_single_task_are_alone() {
        assert_eq!(detect(&[]), None);
        assert_eq!(detect(&[("SLURM_PROCID", 0), ("SLURM_NTASKS", 8), (ASKED, 1)]), None);
        assert_eq!(detect(&[("SLURM_PROCID", 0), (SLURM_STEP, 1), ("PMIX_RANK", 0), (ASKED, 1)]), None);
    }

    #[test]
    fn the_child_of_a_slurm_task_is_a_rank_only_if_asked() {
        assert_eq!(
            in_step(&[("SLURM_TASK_PID", 1), ("PMI_RANK", 5), ("PMI_SIZE", 8), ("PMIX_RANK", 5)]),
            None
        );
        assert_eq!(in_step(&[("SLURM_TASK_PID", 1), (ASKED, 1)]), Some((5, Some(8))));
        assert_eq!(in_step(&[("SLURM_TASK_PID", PROCESS), (ASKED, 0)]), None);
    }

    #[test]
    fn mpirun_counts_before_the_slurm_step_that_carries_it() {
        assert_eq!(in_step(&[("PMI_RANK", 3), ("PMI_SIZE", 4), ("MPI_LOCALNRANKS", 2)]), Some((3, Some(4))));
    }
}
