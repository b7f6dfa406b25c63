//! The `lhe-executor` program.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    lhe_executor::main(std::env::args_os(), Default::default())
}
