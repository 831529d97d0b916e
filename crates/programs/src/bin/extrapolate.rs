fn main() -> std::process::ExitCode {
    tlm_stages::main("extrapolate", tlm_stages::method::extrapolate::run)
}
