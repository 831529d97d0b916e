fn main() -> std::process::ExitCode {
    tlm_stages::main("variance", tlm_stages::method::variance::run)
}
