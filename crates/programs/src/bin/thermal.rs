fn main() -> std::process::ExitCode {
    tlm_stages::main("thermal", tlm_stages::thermal::run)
}
