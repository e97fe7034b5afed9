//! The programs that fit the weights of the scores. `benches/fit.rs` runs them.
//!
//! | file | job |
//! | --- | --- |
//! | `descent` | finds the weights under which the right answers are likeliest |
//! | `drift` | fits the match of a wrapper |
//! | `tables` | fits the learner's score |

mod descent;
mod drift;
mod tables;

/// Runs the fitting that the first argument names. The error is a message for its user.
pub fn run(arguments: &[String]) -> Result<(), String> {
    match arguments {
        [name, rest @ ..] if name == "drift" => drift::run(rest),
        [command, rest @ ..] => tables::run(command, rest),
        [] => Err("name a fitting; docs/learning.md and docs/nightly.md list them".to_owned()),
    }
}
