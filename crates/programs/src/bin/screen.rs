fn main() -> std::process::ExitCode {
    tlm_stages::main("screen", tlm_stages::method::screen::run)
}
