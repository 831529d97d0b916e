//! The page and the figures of one run.

use std::fs;
use tlm_tests::{Run, ladder};

fn page(run: &Run) -> String {
    fs::read_to_string(run.out.join("report.html")).unwrap()
}

fn figures(run: &Run) -> Vec<String> {
    let name = |(path, _): (&str, _)| Some(path.strip_prefix("figures/")?.strip_suffix(".svg")?.to_owned());
    run.snapshot().files().filter_map(name).collect()
}

#[test]
fn the_page_holds_the_result_the_figures_and_the_commands() {
    let run = Run::ladder(7);
    run.make(&["KEEP=500"]).succeeds();
    let page = page(&run);
    let energy = format!("{:.8}", run.floats("result", "energy")[0]);
    for part in [&energy, " ± ", "t = 1, J = 0.5", "tlm lanczos --system system.bin", "<th>dim_kept</th>"] {
        assert!(page.contains(part), "{part}");
    }
    let figures = figures(&run);
    assert!(
        figures.contains(&"energy-variance".into()) && figures.iter().any(|name| name.starts_with("fit-"))
    );
    for name in figures {
        let svg = fs::read_to_string(run.out.join(format!("figures/{name}.svg"))).unwrap();
        assert!(page.contains(&svg) && svg.contains("E / t") && !svg.contains("NaN"), "{name}");
    }
    assert!(!page.contains("energy_paper") && !page.contains("fit-paper"));
    assert!(!page.contains("href=") && !page.contains("src="));
}

#[test]
fn a_single_point_gives_a_bound_and_a_warning_and_an_exact_run_no_fit() {
    let run = Run::ladder(5);
    run.make(&["PIPELINE=paper", "ITERATIONS=0"]).succeeds();
    assert!(page(&run).contains("E ≤ ") && page(&run).contains("Warning: level 0"));
    assert!(figures(&run).is_empty());

    run.make(&["PIPELINE=exact", "LEVELS=3"]).succeeds();
    assert!(page(&run).contains("E = ") && !page(&run).contains("Warning"));
    assert_eq!(figures(&run), ["levels"]);
}

#[test]
fn what_was_measured_is_drawn() {
    let run = Run::finished(6, &["measure", "spectrum", "KEEP=200", "OPERATOR=sz", "QX=all", "QY=1"]);
    let drawn = figures(&run);
    for name in [
        "correlations-sz",
        "correlations-pair",
        "structure-n",
        "correlations-pair-log",
        "measure-convergence",
        "spectrum-sz-qy1",
        "intensity-sz-qy1",
    ] {
        assert!(drawn.contains(&name.into()), "{name} is not among {drawn:?}");
    }
    let order = ["correlations-sz", "spectrum-sz-qy1", "energy-variance", "measure-convergence"];
    assert!(order.map(|name| page(&run).find(&format!("id=\"{name}\"")).unwrap()).is_sorted());
    assert!(!drawn.contains(&"profile".into()) && !drawn.iter().any(|name| name.starts_with("density")));
    let svg = fs::read_to_string(run.out.join("figures/spectrum-sz-qy1.svg")).unwrap();
    assert!(svg.contains("ω / t") && svg.contains("= π, η = 0.1 t") && !svg.contains('ₓ'));

    run.make(&["measure", "PIPELINE=exact", "SET=length=4 boundary=open kx= sz=1"]).succeeds();
    let drawn = figures(&run);
    assert!(drawn.contains(&"profile".into()) && drawn.contains(&"profile-sz".into()), "{drawn:?}");
    assert!(!drawn.iter().any(|name| name.starts_with("spectrum") || name == "measure-convergence"));
}

#[test]
fn a_comment_of_the_model_is_shown_as_text_in_any_encoding() {
    let model = format!("# Ångström </pre><script>alert(1)</script> &amp;\r\n{}", ladder(3));
    let latin1: Vec<u8> = model.chars().map(|c| c as u8).collect();
    let utf16: Vec<u8> = format!("\u{feff}{model}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let run = Run::ladder(3);
    for (bytes, word) in
        [(model.into_bytes(), "Ångström"), (latin1, "\u{fffd}ngstr\u{fffd}m"), (utf16, "Ångström")]
    {
        fs::write(&run.model, bytes).unwrap();
        run.make(&["PIPELINE=exact"]).succeeds();
        let comment = format!("# {word} &lt;/pre&gt;&lt;script&gt;alert(1)&lt;/script&gt; &amp;amp;\n");
        assert!(page(&run).contains(&comment));
    }
}

#[test]
fn damaged_or_mixed_tables_are_refused_and_the_page_stays() {
    let (run, other) = (Run::ladder(3), Run::ladder(4));
    run.make(&["PIPELINE=exact"]).succeeds();
    other.make(&["PIPELINE=exact"]).succeeds();
    let before = page(&run);
    let iterations = run.out.join("iterations.parquet");
    fs::copy(other.out.join("iterations.parquet"), &iterations).unwrap();
    run.tlm("report --run .").fails_with(&["different systems"]);
    fs::write(&iterations, "PAR1").unwrap();
    run.tlm("report --run .").fails_with(&["iterations.parquet", "damaged"]);
    assert_eq!(page(&run), before);
}

#[test]
fn a_dispersion_shows_the_bands_without_their_upper_bounds() {
    let run = Run::finished(7, &["dispersion", "LENGTHS=7", "SET=spin_parity=even", "KEEP=100"]);
    let svg = fs::read_to_string(run.out.join("dispersion/figures/dispersion-7.svg")).unwrap();
    assert!(svg.contains("t-J model, 2×7") && !svg.contains("bound"), "{svg}");
}
