//! The programs that fit the weights of the scores. `benches/fit.rs` runs them.
//!
//! | file | job |
//! | --- | --- |
//! | `descent` | finds the weights under which the right answers are likeliest |

mod descent;

/// Runs the fitting that the first argument names. The error is a message for its user.
pub fn run(arguments: &[String]) -> Result<(), String> {
    Err(format!("there is no fitting for {arguments:?}"))
}
