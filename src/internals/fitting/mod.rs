//! The programs that fit the weights of the scores. `benches/fit.rs` runs them.
//!
//! | file | job |
//! | --- | --- |
//! | `descent` | finds the weights under which the right answers are likeliest |
//! | `drift` | fits the match of a wrapper |

mod descent;
mod drift;

/// Runs the fitting that the first argument names. The error is a message for its user.
pub fn run(arguments: &[String]) -> Result<(), String> {
    match arguments.split_first() {
        Some((name, rest)) if name == "drift" => drift::run(rest),
        _ => Err(format!("there is no fitting for {arguments:?}")),
    }
}
