//! Fits the weights of a score, and measures it on files that were left out. `docs/learning.md` has the commands.

fn main() -> Result<(), String> {
    xtwig_batch::internals::fitting::run(&Vec::from_iter(std::env::args().skip(1)))
}
