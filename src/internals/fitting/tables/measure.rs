//! How often the learner gives exactly the labelled table, and whether its confidence says how often.

use std::time::Instant;

use fastrand::Rng;
use rayon::prelude::*;

use super::MOST_CORRECTIONS;
use super::attempt::{Attempt, KnownColumns};
use super::tasks::{Task, TaskFile};
use super::user::{Picking, User};
use crate::learn::weighing::{Feature, SURE};
use crate::query::Field;
use crate::score::Weights;

const ROWS_GIVEN: usize = 3;
const RANDOM_DRAWS: u64 = 3;
/// The confidences at which the table of calibration is divided.
const BANDS: [f64; 6] = [0.0, 0.4, 0.6, SURE, 0.9, 1.01];

struct Outcome {
    /// From the first rows, and then from each draw.
    uncorrected: Vec<Attempt>,
    is_corrected: bool,
    /// What went wrong, in lines.
    story: String,
}

/// `weights_for` gives the weights for the file with some number.
pub(super) fn report<'w>(
    files: &[TaskFile],
    weights_for: &(dyn Fn(usize) -> &'w Weights<Feature> + Sync),
    tells_failures: bool,
) {
    let tasks = files.iter().enumerate().flat_map(|(number, file)| file.tasks.iter().map(move |task| (number, task)));
    let tasks = Vec::from_iter(tasks.filter(|(_, task)| !task.selection.fields.is_empty()));
    let outcomes: Vec<Outcome> =
        tasks.par_iter().with_max_len(1).map(|&(file, task)| measure(&files[file], task, weights_for(file))).collect();
    outcomes.iter().filter(|_| tells_failures).for_each(|outcome| print!("{}", outcome.story));
    let share = |count: usize, of: usize| count as f64 / of.max(1) as f64;
    let attempts = || outcomes.iter().flat_map(|outcome| &outcome.uncorrected);
    let first = outcomes.iter().filter(|it| it.uncorrected[0].is_right).count();
    println!(
        "{} tasks on {} files: first rows {:.3}, corrected {:.3}, random rows {:.3}",
        outcomes.len(),
        files.len(),
        share(first, outcomes.len()),
        share(outcomes.iter().filter(|it| it.is_corrected).count(), outcomes.len()),
        share(attempts().filter(|it| it.is_right).count() - first, outcomes.len() * RANDOM_DRAWS as usize),
    );
    let tables = || attempts().filter(|attempt| attempt.learned.is_some());
    let [wrong, right] = [false, true].map(|is_right| tables().filter(move |it| it.is_right == is_right));
    println!(
        "{} refusals; {} of {} wrong tables came with no doubt, and {} of {} right ones with one",
        attempts().count() - tables().count(),
        wrong.clone().filter(|it| it.confidence >= SURE).count(),
        wrong.count(),
        right.clone().filter(|it| it.confidence < SURE).count(),
        right.count(),
    );
    for band in BANDS.windows(2) {
        let within = Vec::from_iter(tables().filter(|it| (band[0]..band[1]).contains(&it.confidence)));
        let mean = within.iter().map(|it| it.confidence).sum::<f64>() / within.len().max(1) as f64;
        let right = share(within.iter().filter(|it| it.is_right).count(), within.len());
        println!("confidence from {:.2}: {} tables, mean {mean:.2}, right {right:.2}", band[0], within.len());
    }
}

fn measure(file: &TaskFile, task: &Task, weights: &Weights<Feature>) -> Outcome {
    let mut known = KnownColumns::default();
    let mut lines = String::new();
    let mut attempt = |user: &User<'_>, label: &str| {
        let start = Instant::now();
        let mut attempt = Attempt::new(file, task, user, weights, &mut known);
        let share = attempt.choice.take().map_or(0.0, |it| it.share(&weights.by_number));
        let seconds = start.elapsed().as_secs_f64();
        if !attempt.is_right || seconds > 1.0 {
            lines += &format!("  {label} ({seconds:.1} s, right {share:.2}): {}\n", attempt.describe(&task.selection));
        }
        attempt
    };
    let user_for = |picking: Picking, seed: u64| User::new(task, &mut Rng::with_seed(seed), picking, ROWS_GIVEN);
    let mut user = user_for(Picking::Top, 0);
    let mut uncorrected = vec![attempt(&user, "first")];
    let (mut is_corrected, mut rows) = (uncorrected[0].is_right, uncorrected[0].rows_to_correct(file));
    for _ in 0..MOST_CORRECTIONS {
        if rows.take().is_some_and(|rows| user.correct(&rows)) {
            let corrected = attempt(&user, "corrected");
            (is_corrected, rows) = (corrected.is_right, corrected.rows_to_correct(file));
        }
    }
    uncorrected.extend((0..RANDOM_DRAWS).map(|seed| attempt(&user_for(Picking::Random, seed), "random")));
    let wanted = format!("{} {}", task.selection.query, Field::describe_all(&task.selection.fields));
    let heading = format!(
        "{} {} on {:?}: {wanted}\n",
        if is_corrected { "mended" } else { "FAILED" },
        task.name,
        file.path.file_name().unwrap_or_default()
    );
    Outcome { uncorrected, is_corrected, story: if lines.is_empty() { lines } else { heading + &lines } }
}
