//! The `caloris` command.

fn main() -> std::process::ExitCode {
    caloris::run_command_line()
}
