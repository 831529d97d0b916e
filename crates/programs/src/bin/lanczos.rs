fn main() -> std::process::ExitCode {
    tlm_stages::main("lanczos", tlm_stages::method::lanczos::run)
}
