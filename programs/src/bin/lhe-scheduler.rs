//! The `lhe-scheduler` program.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    lhe_scheduler::main(std::env::args_os(), Default::default())
}
