//! Why a query matched nothing, as far as a quick sample of the input shows.
//!
//! The query is tried without its filters, one step longer each time. If `/shop/offer[price<10]/nmae` fails at its
//! third step, the names that do occur under `/shop/offer` are listed, or the nearest is offered.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use crate::diagnostics::{nearest, shown_long};
use crate::input::Inputs;
use crate::pipeline::ReadSettings;
use crate::query::{Axis, Path, Query, Step, Test};
use crate::sample::Survey;
use crate::table::without_filters;
use crate::xml::{Forest, NodeId, NodeKind, is_name_char, leading_name};

/// The run has failed already, so the hint may cost only a moment.
const SAMPLE_BYTES: usize = 2 << 20;
const SAMPLE_TIME: Duration = Duration::from_millis(300);
/// At most this many different names are considered.
const MOST_NAMES: usize = 200;

/// It returns `None` if it has nothing to say, as for a pipe, which cannot be read again.
pub(super) fn where_it_fails(query: &Query, inputs: &Inputs, settings: &ReadSettings) -> Option<String> {
    inputs.size()?;
    let mut forest = Forest::default();
    let survey = Survey { budget: SAMPLE_BYTES, deadline: Some(Instant::now() + SAMPLE_TIME), ..Survey::default() };
    survey.run(&inputs.list, settings, &AtomicU64::new(0), &mut forest).ok()?;
    let hints: Vec<String> =
        [failing_step(query, &forest), escaped_xml(query, &forest)].into_iter().flatten().collect();
    (!hints.is_empty()).then(|| hints.join("; "))
}

fn failing_step(query: &Query, forest: &Forest) -> Option<String> {
    let ([Path { steps, .. }], true) = (query.paths(), query.is_twig()) else { return None };
    let unfiltered = without_filters(steps).steps;
    let query_of = |steps: &[Step]| Query::absolute(vec![Path::new(steps.to_vec())]);
    let Some(failing) = (0..steps.len()).find(|&last| query_of(&unfiltered[..=last]).select(forest).is_empty()) else {
        let path = query_of(&unfiltered);
        return Some(format!("{path} does match, so check the filters; values must match whole, and in case"));
    };
    let matching_steps = &unfiltered[..failing];
    let Step { axis, test, .. } = &unfiltered[failing];
    let any_name = Step::new(*axis, if test.is_attribute() { Test::AnyAttribute } else { Test::AnyElement });
    let mut names = Vec::new();
    for node in query_of(&[matching_steps, &[any_name]].concat()).select(forest) {
        if names.len() < MOST_NAMES && !names.contains(&forest.name(node)) {
            names.push(forest.name(node));
        }
    }
    let place = match (matching_steps, axis) {
        ([], Axis::Child) => "at the root".to_owned(),
        ([], Axis::Descendant) => "in the input".to_owned(),
        _ => format!("under {}", query_of(matching_steps)),
    };
    Some(match test.name().and_then(|name| nearest(name, names.iter().copied())) {
        Some(near) => format!("no {test} was seen {place}; did you mean {near}?"),
        None if names.is_empty() => format!("no {test} was seen {place}"),
        None => format!("no {test} was seen {place}, only {}", shown_long(&names.join(", "))),
    })
}

/// Names an element whose text is itself XML, written with `&lt;` or in CDATA. One that holds a name from the query is
/// preferred. Any other must be XML from its start, since many feeds have a little HTML in their descriptions.
fn escaped_xml(query: &Query, forest: &Forest) -> Option<String> {
    let query_text = query.to_string();
    let query_names: Vec<&str> = query_text.split(|c| !is_name_char(c)).map(local_name).collect();
    let elements = || forest.all_nodes().filter(|&node| forest.kind(node) == NodeKind::Element);
    let markup_in = |node: NodeId| Some(forest.own_text(node).concat()).filter(|text| has_end_of_element(text));
    let holds_query_name =
        |&node: &NodeId| markup_in(node).is_some_and(|text| tag_names(&text).any(|name| query_names.contains(&name)));
    let is_all_xml = |&node: &NodeId| markup_in(node).is_some_and(|text| text.trim_start().starts_with('<'));
    let element = elements().find(holds_query_name).or_else(|| elements().find(is_all_xml))?;
    let name = forest.name(element);
    Some(format!(
        "<{name}> holds escaped XML, which a query sees only as text; to look inside, pipe the output of \
         --query '//{name}' --format text into a second run"
    ))
}

fn has_end_of_element(text: &str) -> bool {
    text.contains("</") || text.contains("/>")
}

/// The local names of the start tags in a text.
fn tag_names(text: &str) -> impl Iterator<Item = &str> {
    text.split('<').skip(1).map(leading_name).map(local_name).filter(|name| !name.is_empty())
}

fn local_name(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}
