fn main() -> std::process::ExitCode {
    tlm_stages::main("report", tlm_stages::study::report::run)
}
