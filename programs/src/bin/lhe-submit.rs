//! The `lhe-submit` program.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    lhe_submit::main(std::env::args_os(), Default::default())
}
