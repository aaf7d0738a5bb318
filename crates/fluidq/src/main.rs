//! The `fluidq` command.

fn main() -> std::process::ExitCode {
    fluidq::cli::main(std::env::args_os().skip(1).collect()).into()
}
