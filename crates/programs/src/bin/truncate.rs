fn main() -> std::process::ExitCode {
    tlm_stages::main("truncate", tlm_stages::method::truncate::run)
}
