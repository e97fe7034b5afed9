//! Fitting the learner's weights, and measuring it.
//!
//! A simulated user gives examples of a hidden table, and corrects the result. Each run of the learner is one observation:
//! of all the tables that it weighed, the hidden one should have been likeliest. The learner's search depends on the
//! weights, so playing and fitting take turns.
//!
//! | file      | job                                                    |
//! | --------- | ------------------------------------------------------ |
//! | `tasks`   | real files, and the labelled tables that are wanted    |
//! | `drawing` | more tables, drawn at random over the same files       |
//! | `user`    | picks, types and corrects examples                     |
//! | `attempt` | runs the learner once, and judges all that it weighed  |
//! | `measure` | accuracy and calibration                               |

mod attempt;
mod drawing;
mod measure;
mod tasks;
mod user;

use std::path::Path;
use std::time::{Duration, Instant};

use fastrand::Rng;
use rayon::prelude::*;

use self::attempt::{Attempt, KnownColumns, cost_of_meant};
use self::drawing::draw_task;
use self::tasks::{Task, TaskFile, read_tasks};
use self::user::{Picking, Typing, User};
use super::descent::{Observation, descend};
use crate::learn::weighing::{Context, Feature, VALUES_HEADING, clicked_candidates, cost_of_any, weights_for_values};
use crate::query::{Expr, Field, FieldContent, Query, Selection};
use crate::score::{Feature as _, Weights};
use crate::table::Column;

const USAGE: &str = "usage: fit (tables ROUNDS | values ROUNDS | validate | measure | failures) CORPUS TASKS...";
const WEIGHTS_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/learn/weights.toml");
const HEADER: &str =
    "# The cost of each feature in features.rs, in nats. benches/fit.rs writes this file: see docs/learning.md.\n";
/// For each file with this many nodes or more, this many tables and queries for values are drawn in a round.
const FEWEST_NODES_TO_DRAW_FROM: usize = 1000;
const TABLES_DRAWN: usize = 2;
const VALUES_DRAWN: usize = 1;
/// How many users play each labelled task in a round.
const USERS_OF_LABELLED_TASK: usize = 2;
/// What a drawn task counts beside a labelled one.
const IMPORTANCE_OF_DRAWN: f64 = 0.25;
/// A user looks at this many records for a cell to click on.
const RECORDS_LOOKED_AT: usize = 30;
const MOST_CORRECTIONS: usize = 3;
const PRIOR: &str = include_str!("prior.toml");
/// The standard deviation of each weight around its prior.
const SPREAD: f64 = 0.7;
const PASSES: usize = 16;
/// An attempt that takes longer is named.
const SLOW: Duration = Duration::from_secs(2);
/// For validation, the files are dealt into this many parts, and each is left out in turn.
const FOLDS: usize = 4;

pub(super) fn run(command: &str, arguments: &[String]) -> Result<(), String> {
    let (rounds, arguments) = match (command, arguments) {
        ("tables" | "values", [rounds, rest @ ..]) => (rounds.parse().map_err(|_| USAGE)?, rest),
        _ => (0_u64, arguments),
    };
    let [corpus, lists @ ..] = arguments else { return Err(USAGE.to_owned()) };
    let files = read_tasks(Path::new(corpus), lists)?;
    let written = std::fs::read_to_string(WEIGHTS_FILE).map_err(|why| format!("{WEIGHTS_FILE}: {why}"))?;
    let (of_tables, of_values) = written.split_once(VALUES_HEADING).unwrap_or((&written, ""));
    let mut weights = if command == "values" { weights_for_values(&written) } else { Weights::read(of_tables) };
    match command {
        "measure" | "failures" => measure::report(&files, &|_| &weights, command == "failures"),
        "validate" => {
            let by_file = observe(&files, &weights, 0);
            let without = |fold: usize| {
                let kept = by_file.iter().enumerate().filter(|(file, _)| file % FOLDS != fold);
                fitted(&Vec::from_iter(kept.flat_map(|(_, played)| played).flat_map(|it| it.iter().flatten())))
            };
            let by_fold: Vec<Weights<Feature>> = (0..FOLDS).into_par_iter().map(without).collect();
            measure::report(&files, &|file| &by_fold[file % FOLDS], false);
        }
        "tables" | "values" => {
            let mut choices = Vec::new();
            for round in 0..rounds {
                // How often the learner is right depends on its weights, so only the last round's outcomes count.
                let mut outcomes = Vec::new();
                for [choice, outcome] in observe(&files, &weights, round).into_iter().flatten() {
                    choices.extend(choice);
                    outcomes.extend(outcome);
                }
                let surprise = |weights: &Weights<Feature>| {
                    let nats = choices.iter().map(|it| -it.share(&weights.by_number).max(f64::MIN_POSITIVE).ln());
                    nats.sum::<f64>() / choices.len() as f64
                };
                let before = surprise(&weights);
                weights = fitted(&Vec::from_iter(choices.iter().chain(&outcomes)));
                println!("{} choices: {before:.3} nats each, now {:.3}", choices.len(), surprise(&weights));
                let parts = match command {
                    "values" => [of_tables.to_owned(), lines_for_values(&weights)],
                    _ => [HEADER.to_owned() + &weights.to_lines(), of_values.to_owned()],
                };
                std::fs::write(WEIGHTS_FILE, parts.join(VALUES_HEADING)).map_err(|why| why.to_string())?;
            }
        }
        _ => return Err(USAGE.to_owned()),
    }
    Ok(())
}

/// The features of paths, filters and picking. Single values have no columns, and their doubt is that of tables.
fn lines_for_values(weights: &Weights<Feature>) -> String {
    weights.to_lines().split_inclusive('\n').take(Feature::RetypedSpelling.number().into()).collect()
}

fn fitted(observations: &[&Observation]) -> Weights<Feature> {
    let mut weights = Weights::read(PRIOR);
    let prior = weights.by_number.clone();
    descend(&mut weights.by_number, observations, &prior, SPREAD, PASSES);
    weights
}

/// What one run of the learner shows: its choice among the tables that it found, and whether it was right.
type Played = [Option<Observation>; 2];

/// For each file, the observations of one round.
fn observe(files: &[TaskFile], weights: &Weights<Feature>, round: u64) -> Vec<Vec<Played>> {
    let of_file = |(number, file): (usize, &TaskFile)| {
        let random = &mut Rng::with_seed(round << u32::BITS | number as u64);
        let draws = if file.forest.node_count() < FEWEST_NODES_TO_DRAW_FROM { 0 } else { TABLES_DRAWN + VALUES_DRAWN };
        let mut further = Vec::from_iter((0..draws).filter_map(|nth| draw_task(file, random, nth >= TABLES_DRAWN)));
        further.extend(file.tasks.iter().filter_map(|task| as_values(file, task)));
        let of_task = |(task, seed): (&Task, u64)| {
            let (random, mut known) = (&mut Rng::with_seed(seed), KnownColumns::default());
            let mut observations = Vec::from_iter(
                task.selection.fields.iter().map(|field| [click(file, task, field, weights, random), None]),
            );
            for nth in 0..if task.is_labelled { USERS_OF_LABELLED_TASK } else { 1 } {
                // The typical user always plays alike, and so sits out every other round.
                let is_typical = task.is_labelled && nth == 0 && round.is_multiple_of(2);
                observations.extend(play(file, task, weights, random, &mut known, is_typical));
            }
            let importance = if task.is_labelled { 1.0 } else { IMPORTANCE_OF_DRAWN };
            observations.iter_mut().flatten().flatten().for_each(|it| it.importance = importance);
            observations
        };
        let tasks = Vec::from_iter(file.tasks.iter().chain(&further).map(|task| (task, random.u64(..))));
        tasks.into_par_iter().with_max_len(1).flat_map_iter(of_task).collect()
    };
    files.par_iter().enumerate().with_max_len(1).map(of_file).collect()
}

fn is_filtered(query: &Query) -> bool {
    query.paths().iter().flat_map(|path| &path.steps).any(|step| !step.filters.is_empty())
}

/// The first column of a filtered table, as single values.
fn as_values(file: &TaskFile, task: &Task) -> Option<Task> {
    let Selection { query, fields, .. } = &task.selection;
    let column = fields.first()?.query.expr.as_path().filter(|path| path.stays_below())?;
    let is_one_filtered_path = query.paths().len() == 1 && is_filtered(query);
    let query = Query::parse(&format!("{query}/{column}")).ok().filter(|_| is_one_filtered_path)?;
    Some(Task::new(&file.forest, task.name.clone(), Selection::of(query), false))
        .filter(|it| it.rows.iter().any(|row| !row.is_blank()))
}

/// One user, from the first examples to the last correction. A `typical` one gives the first three rows.
fn play(
    file: &TaskFile,
    task: &Task,
    weights: &Weights<Feature>,
    random: &mut Rng,
    known: &mut KnownColumns,
    typical: bool,
) -> Vec<Played> {
    let are_values = task.selection.fields.is_empty();
    let picking = match random.u8(..20) {
        ..4 => Picking::Top,
        _ if typical && !are_values => Picking::Top,
        4..6 => Picking::Run,
        6..8 => Picking::NearTop,
        _ => Picking::Random,
    };
    let counts: &[usize] = match (are_values, is_filtered(&task.selection.query)) {
        _ if typical => &[3],
        // One or two values point at a path, and someone who wants only some of its values knows that it takes more.
        (true, false) => &[1, 1, 2, 2, 3, 3, 3, 4, 5, 10],
        (true, true) => &[1, 2, 3, 3, 3, 4, 5, 5, 5, 10, 10],
        (false, _) => &[1, 2, 3, 3, 3, 3, 4, 6],
    };
    let count = counts[random.usize(..counts.len())];
    let mut user = User::new(task, random, picking, count);
    user.marks_lists = typical || random.u8(..4) > 0;
    user.typing = match random.u8(..if are_values { 100 } else { 32 }) {
        _ if typical => Typing::Exact,
        0..4 => Typing::Numbers('.'),
        4 => Typing::Numbers(','),
        5..9 => Typing::Dates(random.bool()),
        9..11 => Typing::LowerCase,
        11 if !are_values => Typing::Typo,
        12 if !are_values => Typing::WrongCell,
        13 if !are_values => Typing::Omission,
        _ => Typing::Exact,
    };
    user.make_mistake(random);
    let mut observations = Vec::new();
    for _ in 0..=MOST_CORRECTIONS {
        let start = Instant::now();
        let attempt = Attempt::new(file, task, &user, weights, known);
        let seconds = start.elapsed().as_secs_f64();
        let rows = (user.typing == Typing::Exact).then(|| attempt.rows_to_correct(file)).flatten();
        if start.elapsed() > SLOW {
            let (name, learned) = (&task.name, attempt.describe(&task.selection));
            eprintln!("{seconds:.1} s of {:.1?} for {name} on {}: {learned}", start.elapsed(), file.path.display());
        }
        observations.push([attempt.choice, attempt.outcome]);
        let searches = !typical && random.u8(..6) < if are_values { 4 } else { 1 };
        if !rows.is_some_and(|rows| if searches { user.correct_anywhere(random, &rows) } else { user.correct(&rows) }) {
            break;
        }
    }
    observations
}

/// A click on one cell of a column that is a path.
fn click(
    file: &TaskFile,
    task: &Task,
    field: &Field,
    weights: &Weights<Feature>,
    random: &mut Rng,
) -> Option<Observation> {
    let forest = &file.forest;
    (field.content == FieldContent::Value && field.join.is_none() && matches!(field.query.expr, Expr::Paths(_)))
        .then_some(())?;
    // People click where there is a value.
    let mut drawn = std::iter::repeat_with(|| task.records[random.usize(..task.records.len())]).take(RECORDS_LOOKED_AT);
    let record = drawn.find(|&record| !field.query.select_from(forest, record).is_empty())?;
    let node = random.choice(field.query.select_from(forest, record))?;
    let context = Context::new(forest, &file.paths, weights);
    let candidates = clicked_candidates(&context, &Column::of_text("", false), &[(record, vec![node])], &task.records);
    let mut wanted = candidates.first()?.clone();
    wanted.field = field.clone();
    let right = Vec::from_iter(
        candidates.iter().filter(|it| it.first_difference(&context, &wanted, &task.records).is_none()).cloned(),
    );
    Observation::new(
        &cost_of_meant(&right, &[Field { name: String::new(), ..field.clone() }]),
        &cost_of_any(&candidates),
        1.0,
    )
}
