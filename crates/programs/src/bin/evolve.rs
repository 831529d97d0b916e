fn main() -> std::process::ExitCode {
    tlm_stages::main("evolve", tlm_stages::evolve::run)
}
