fn main() -> std::process::ExitCode {
    xtwig_batch::main()
}
