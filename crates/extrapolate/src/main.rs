fn main() -> std::process::ExitCode {
    tlm_stages::main("extrapolate", tlm_stages::extrapolate::run)
}
