fn main() -> std::process::ExitCode {
    tlm_stages::main("rung-basis", tlm_stages::method::rung_basis::run)
}
