fn main() -> std::process::ExitCode {
    tlm_stages::main("measure", tlm_stages::observe::measure::run)
}
