fn main() -> std::process::ExitCode {
    tlm_stages::main("spectrum", tlm_stages::observe::spectrum::run)
}
