//! Columns with several sources, made from proposals that each give only some of the cells.
//!
//! | the first source is            | column                                                       |
//! | ------------------------------ | ------------------------------------------------------------ |
//! | blank where another is needed  | `if (@total!="") then @total else stat[@type="total"]/@sum`  |
//! | and the other way round        | `author \| editor`                                           |
//! | wrong there                    | `if (sign="debit") then concat("-", amount) else amount`     |
//!
//! A constant is a source too, so this also gives a default, and a word for each code.

use std::cell::OnceCell;

use foldhash::HashMap;

use super::expressions::{call, constant, plain_steps, way_between};
use super::goal::{ColumnContext, ExampleSet, Goal, Proposal};
use super::typing::Tested;
use crate::learn::features::Feature;
use crate::learn::task::MOST_BRANCHES;
use crate::order::{Order, sorted_set};
use crate::query::{Comparison, Expr, Function, Path};
use crate::score::{Cost, flag};
use crate::table::nodes::short_value;
use crate::table::{MOST_DESCRIBING_NODES, spread};

/// At most this many sources are combined, and this many of them that give the same cells.
const MOST_SOURCES: usize = 16;
const MOST_EQUAL_SOURCES: usize = 3;
/// How many columns for the cells that are left go into each combination, and how many conditions.
const MOST_COMBINED: usize = 4;
const MOST_CONDITIONS: usize = 2;
/// Conditions test at most this many nodes of each of this many records.
const MOST_NODES_TESTED: usize = 120;
const MOST_RECORDS_TESTED: usize = 5;
/// No condition tests a value with more bytes than this, and no branch gives such a constant.
const LONGEST_CODE: usize = 60;

/// An expression that gives some of the cells.
#[derive(Clone)]
struct Source {
    expr: Expr,
    cost: Cost,
    /// The examples whose cells it gives, blank ones too.
    gives: ExampleSet,
    blank: ExampleSet,
}

/// A test of a record, with the examples that pass it.
pub(super) struct Condition {
    pub(super) expr: Expr,
    pub(super) cost: Cost,
    pub(super) passing: ExampleSet,
}

struct Combiner<'c> {
    columns: &'c ColumnContext<'c>,
    goal: &'c Goal<'c>,
    sources: Vec<Source>,
    conditions: OnceCell<Vec<Condition>>,
    known: HashMap<(ExampleSet, usize), Vec<Source>>,
}

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, pool: &[Tested]) -> Vec<Proposal> {
    let all = goal.set_where(|_| true);
    let to_source = |tested: &Tested| {
        let Tested { proposal, wrong, omitted, blank, .. } = tested;
        let expr = proposal.to_expr()?;
        let is_derived = !matches!(unsigned(&expr).unwrap_or(&expr), Expr::Paths(_));
        let cost = &proposal.cost + columns.cost(&[(Feature::AlternativeIsDerived, flag(is_derived))]);
        Some(Source { expr, cost, gives: all & !(wrong | omitted), blank: *blank })
    };
    // The first is the unknown column. As a source it is nothing, and costs nothing.
    let mut sources = Vec::from_iter(pool.iter().filter_map(to_source));
    sources[0].cost = Cost::default();
    let mut proposals = Vec::new();
    for text in sorted_set(goal.filled().filter(|_| !goal.takes_lists()).map(|it| goal.examples[it].typed.text)) {
        let gives = goal.set_where(|example| example.typed.text == text);
        let occurs =
            pool[1..].iter().any(|tested| tested.wrong & gives != gives && tested.proposal.expr.as_path().is_some());
        let cost = columns.cost(&[
            (Feature::Constant, 1.0),
            (Feature::ConstantLength, (text.len() as f64).ln_1p()),
            (Feature::ConstantOccursInInput, flag(occurs)),
        ]);
        // One cell cannot tell a constant from a typing mistake.
        let whole = || Proposal::new(constant(text), &cost + columns.one(Feature::ConstantColumn));
        proposals.extend((gives == all && all.count_ones() > 1).then(whole));
        sources.extend((text.len() <= LONGEST_CODE).then(|| Source { expr: constant(text), cost, gives, blank: 0 }));
    }
    sources.order_by(|one, other| one.cost.compare(&other.cost));
    let mut combiner =
        Combiner { columns, goal, sources: Vec::new(), conditions: OnceCell::new(), known: HashMap::default() };
    for source in sources.iter().filter(|source| source.gives != 0 && source.gives != all) {
        let equal = combiner.sources.iter().filter(|it| (it.gives, it.blank) == (source.gives, source.blank)).count();
        let has_room = combiner.sources.len() < MOST_SOURCES || equal == 0 && combiner.sources.len() < 2 * MOST_SOURCES;
        combiner.sources.extend((has_room && equal < MOST_EQUAL_SOURCES).then(|| source.clone()));
    }
    let mut combined = combiner.giving(all, MOST_BRANCHES);
    // Nobody wants all amounts negative, so examples that all are have a sign that others lack.
    for signed in sources.iter().filter(|source| source.gives == all).take(MOST_EQUAL_SOURCES) {
        let Some(expr) = unsigned(&signed.expr).cloned() else { continue };
        combined.extend(combiner.choices(signed, &Source { expr, cost: Cost::default(), gives: 0, blank: 0 }, all, 0));
    }
    proposals.extend(combined.into_iter().map(|source| Proposal::new(source.expr, source.cost)));
    proposals
}

/// The `x` of `concat("-", x)`.
fn unsigned(expr: &Expr) -> Option<&Expr> {
    let Expr::Call(Function::Concat, parts) = expr else { return None };
    matches!(&parts[..], [sign, _] if sign.constant_text() == Some("-")).then(|| &parts[1])
}

impl Combiner<'_> {
    /// The cheapest columns of at most `branches` sources that give the `wanted` cells.
    fn giving(&mut self, wanted: ExampleSet, branches: usize) -> Vec<Source> {
        if let Some(known) = self.known.get(&(wanted, branches)) {
            return known.clone();
        }
        let mut found = Vec::new();
        for first in self.sources.clone() {
            let rest = wanted & !first.gives;
            let may_go_on = branches > 1 && !self.columns.has_used_up(self.columns.last_budget);
            if rest == 0 {
                found.push(first);
            } else if rest != wanted && may_go_on && !first.expr.is_empty_sequence() {
                // Where the first is blank, the second has its turn, and must be blank too if the cell is.
                let may_fall_back = rest & !first.blank == 0;
                let for_second = if may_fall_back { wanted & first.blank } else { rest };
                let seconds = self.giving(for_second, branches - 1);
                for second in seconds.iter().take(MOST_COMBINED).filter(|_| for_second != wanted) {
                    self.columns.spend(100);
                    found.extend(match may_fall_back {
                        true => self.fallbacks(&first, second, wanted),
                        false => self.choices(&first, second, wanted & !second.gives, rest),
                    });
                }
            }
        }
        found.order_by(|one, other| one.cost.compare(&other.cost));
        found.truncate(MOST_SOURCES);
        self.known.insert((wanted, branches), found.clone());
        found
    }

    fn fallbacks(&self, first: &Source, second: &Source, wanted: ExampleSet) -> Vec<Source> {
        let names = |source: &Source| {
            let steps = || source.expr.paths().into_iter().flat_map(|path| &path.steps);
            let keys = steps().flat_map(|step| &step.filters).filter_map(Expr::as_equality).map(|(_, key)| key);
            Vec::from_iter(keys.chain(steps().last().and_then(|step| step.test.name())).map(str::to_lowercase))
        };
        let are_alike = (Feature::OrElseOfLikeNames, flag(names(first).iter().any(|it| names(second).contains(it))));
        let combined = |expr: Expr, feature: Feature| Source {
            expr,
            cost: &first.cost + &second.cost + self.columns.cost(&[(feature, 1.0), are_alike]),
            gives: first.gives & !first.blank | second.gives & first.blank,
            blank: first.blank & second.blank,
        };
        let has_value = match &first.expr {
            Expr::Paths(paths) if paths.len() == 1 => {
                Expr::compare(first.expr.clone(), Comparison::NotEqual, constant(""))
            }
            Expr::Call(Function::If, _) | Expr::Paths(_) => return Vec::new(),
            text => text.clone(),
        };
        let mut found =
            vec![combined(call(Function::If, [has_value, first.expr.clone(), second.expr.clone()]), Feature::OrElse)];
        if let (Expr::Paths(own), Expr::Paths(others)) = (&first.expr, &second.expr)
            && wanted & !first.blank & !second.blank == 0
            && own[0] < others[0]
        {
            found.push(combined(Expr::Paths([&own[..], others].concat()), Feature::Union));
        }
        found
    }

    /// `if (…) then first else second`, for conditions that the examples in `passing` pass and those in `failing` fail.
    fn choices(&self, first: &Source, second: &Source, passing: ExampleSet, failing: ExampleSet) -> Vec<Source> {
        let is_constant = |expr: &&Expr| expr.constant_text().is_some();
        let are_constants = is_constant(&&first.expr) && second.expr.branches().iter().all(is_constant);
        let are_signs = unsigned(&first.expr) == Some(&second.expr) || unsigned(&second.expr) == Some(&first.expr);
        let of_choice = self.columns.cost(&[
            (Feature::Choice, 1.0),
            (Feature::ChoiceOfConstants, flag(are_constants)),
            (Feature::ChoiceOfSigns, flag(are_signs)),
        ]);
        let conditions = self.conditions.get_or_init(|| conditions(self.columns, self.goal)).iter();
        let fitting =
            conditions.filter(|it| it.passing & passing == passing && it.passing & failing == 0 && passing != 0);
        let to_source = |condition: &Condition| Source {
            expr: call(Function::If, [condition.expr.clone(), first.expr.clone(), second.expr.clone()]),
            cost: &first.cost + &second.cost + &of_choice + &condition.cost,
            gives: first.gives & condition.passing | second.gives & !condition.passing,
            blank: first.blank & condition.passing | second.blank & !condition.passing,
        };
        fitting.take(MOST_CONDITIONS).map(to_source).collect()
    }
}

/// The tests that some example's record passes and some record of the sample does not, the cheapest first.
pub(super) fn conditions(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Vec<Condition> {
    let (forest, paths) = (columns.forest, columns.paths);
    let mut tests = Vec::new();
    for record in spread(&goal.examples, MOST_RECORDS_TESTED).map(|example| example.record) {
        for node in forest.descendants(record).take(MOST_NODES_TESTED) {
            let down = way_between(forest, record, node).1;
            let path = Path::new(plain_steps(forest, &down));
            let of_path = (Feature::ConditionStep, down.len() as f64);
            if paths.presence(paths.of(node)) < 1.0 {
                tests.push((Expr::path(path.clone()), columns.cost(&[of_path])));
            }
            let counted = paths.nodes(paths.of(node)).len().min(MOST_DESCRIBING_NODES);
            let variety = (columns.distinct_share(node) * counted as f64).round();
            let value = short_value(forest, node, LONGEST_CODE).filter(|_| forest.is_leaf(node) && variety > 1.0);
            // A value that nothing else has would only name the example.
            if let Some(value) = value.filter(|value| !value.is_empty() && columns.distinct_share(node) < 0.7) {
                let of_value = [of_path, (Feature::ConditionVariety, variety.ln())];
                tests.push((Expr::equals(path, value), columns.cost(&of_value)));
            }
        }
    }
    tests.order_by(|one, other| one.1.compare(&other.1).then_with(|| one.0.cmp(&other.0)));
    tests.dedup_by(|one, other| one.0 == other.0);
    columns.spend(40 * tests.len() * goal.examples.len());
    let passing = |test: &Expr| goal.set_where(|example| test.holds(forest, example.record));
    tests.into_iter().map(|(expr, cost)| Condition { passing: passing(&expr), expr, cost }).collect()
}
