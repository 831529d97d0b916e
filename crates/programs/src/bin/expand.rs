fn main() -> std::process::ExitCode {
    tlm_stages::main("expand", tlm_stages::method::expand::run)
}
