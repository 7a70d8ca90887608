//! The `chirpgate` program.

fn main() -> std::process::ExitCode {
    chirpgate::cli::run(std::env::args_os().collect()).into()
}
