use anyhow::Result;
use std::path::PathBuf;
use tlm_report::{PageSection, Study};

/// Draw the figures of a run or a study, and one page that holds them.
///
/// Reads the Parquet tables in the folder and writes figures/*.svg and report.html there. The page
/// needs no other file and no network. For a study, summary.txt gets its tables as text.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("folder").required(true))]
pub struct ReportArgs {
    /// A run's folder, with the tables of `extrapolate`
    ///
    /// Correlations, structure factors and spectra are drawn if their tables are there, and
    /// model.toml and commands.txt are listed.
    #[arg(long, value_name = "DIR", group = "folder")]
    run: Option<PathBuf>,

    /// A study's folder, with the tables of `tlm collect`
    #[arg(long, value_name = "DIR", group = "folder")]
    study: Option<PathBuf>,

    /// A section of the study's page; may be repeated
    ///
    /// sweep: the energy against each key that varies. gap: the table of `tlm gap`. excitations: that
    /// table against kx. scaling: the tables of `tlm scaling`. dispersion: the
    /// energy against kx. strategies: the variational energy against the states kept. extrapolation:
    /// the paper's fits for each run. sizes: the iterations of each run. thermal, magnetisation,
    /// luttinger, band: the table of that name. With =FOLDER the tables are those in DIR/FOLDER.
    #[arg(long, value_name = "VIEW[=FOLDER]", default_value = "sweep", conflicts_with = "run")]
    show: Vec<PageSection>,

    /// The title of the study's page
    #[arg(long, value_name = "TEXT", default_value = "Study", conflicts_with = "run")]
    title: String,

    /// The command that made the study, to be quoted on its page
    #[arg(long, value_name = "TEXT", conflicts_with = "run")]
    made_by: Option<String>,
}

pub fn run(args: ReportArgs) -> Result<()> {
    match args.study {
        Some(folder) => tlm_report::report_study(&Study {
            folder,
            title: args.title,
            made_by: args.made_by,
            parts: args.show,
        }),
        None => tlm_report::report_run(&args.run.unwrap_or_default()),
    }
}
