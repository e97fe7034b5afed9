//! The paper's worked examples, with the paper's answers, and its theorems on random queries.

use super::anchored::{BooleanPath, learn_boolean_path};
use super::embedding::{Embeddings, Fusion};
use super::trie::{ExampleTrie, LeafPath};
use super::twig::{Twig, TwigNodeId};
use super::{conjunction, fusion};
use crate::learn::pattern::{LabelTest, Link};
use crate::learn::settings::QueryClass;
use crate::learn::tests::{marked, roots, term};
use crate::learn::{Example, Examples, Fit, LearnSettings, learn};
use crate::query::{Axis, Path, Query, Step};
use crate::table::Label;
use crate::xml::{Forest, NodeId};

mod theorems;

/// What `fit = "tightest"` learns from the marked nodes of `xml`, or from its documents if none is marked.
fn tightest(xml: &str, class: QueryClass) -> Query {
    let (forest, mut examples) = marked(xml);
    if examples.positive.is_empty() {
        let positive = forest.documents().iter().map(|document| Example::Document(document.node)).collect();
        examples = Examples { positive, negative: Vec::new() };
    }
    learn(&forest, &examples, LearnSettings { class, fit: Fit::Tightest, has_parent: false }).unwrap().selection.query
}

/// Holds every name that the tests' queries use.
fn alphabet() -> Forest {
    Forest::parse(&term("r(a,b,c,d,e,dblp,author,title,url)")).unwrap()
}

fn link(names: &Forest, step: &Step) -> Link {
    let label = |name: &str| Label::of(names, names.all_nodes().find(|&node| names.name(node) == name).unwrap());
    Link { axis: step.axis, test: step.test.name().map_or(LabelTest::AnyElement, |name| LabelTest::Named(label(name))) }
}

fn twig(names: &Forest, query: &str) -> Twig {
    fn add(names: &Forest, twig: &mut Twig, mut at: TwigNodeId, steps: &[Step]) -> TwigNodeId {
        for step in steps {
            at = twig.attach(at, &[link(names, step)], None);
            decorate(names, twig, at, step);
        }
        at
    }
    fn decorate(names: &Forest, twig: &mut Twig, at: TwigNodeId, step: &Step) {
        for filter in &step.filters {
            let Some(path) = filter.as_path() else { panic!("{filter} is not in the paper's form") };
            add(names, twig, at, &path.steps);
        }
    }
    let steps = &Query::parse(query).unwrap().paths()[0].steps.clone();
    let mut twig = Twig::new(link(names, &steps[0]));
    decorate(names, &mut twig, TwigNodeId::ROOT, &steps[0]);
    twig.selecting = add(names, &mut twig, TwigNodeId::ROOT, &steps[1..]);
    twig
}

fn boolean_path(names: &Forest, query: &str) -> BooleanPath {
    let steps = &Query::parse(query).unwrap().paths()[0].steps.clone();
    BooleanPath { links: steps.iter().map(|step| link(names, step)).collect(), value: None }
}

fn spell(forest: &Forest, path: &BooleanPath) -> String {
    Path::new(path.links.iter().map(|link| link.to_step(forest)).collect()).to_string()
}

/// The paper's two trees for `query`: every `//` a child edge, and every `//` a chain of fresh labels.
fn characteristic_sample(query: &Path, is_unary: bool) -> [String; 2] {
    fn write(steps: &[Step], star: &str, chain: usize, selects: bool) -> String {
        let Some((step, rest)) = steps.split_first() else { return String::new() };
        let mut children: Vec<_> =
            step.filters.iter().map(|it| write(&it.paths()[0].steps, star, chain, false)).collect();
        children.extend((!rest.is_empty()).then(|| write(rest, star, chain, selects)));
        let mark = if selects && rest.is_empty() { "^" } else { "" };
        let children = if children.is_empty() { String::new() } else { format!("({})", children.join(",")) };
        let chain = if step.axis == Axis::Descendant { chain } else { 0 };
        format!("{}{}{mark}{children}{}", "a2(".repeat(chain), step.test.name().unwrap_or(star), ")".repeat(chain))
    }
    let mut size = 0;
    query.visit(&mut |_| size += 1);
    [write(&query.steps, "A0", 0, is_unary), write(&query.steps, "a1", size, is_unary)]
}

const T0: &str = "r(a(b),b(a(c)),c(b(a)))";

#[test]
fn embeddings_in_the_first_tree() {
    let forest = Forest::parse(&term(T0)).unwrap();
    let embedded = |query: &str| {
        let twig = twig(&forest, query);
        let embeds = |&node: &NodeId| {
            Embeddings::new(&forest, &twig, roots(&forest), node).keep_deepest_root(&forest, &twig).is_some()
        };
        forest.all_nodes().filter(embeds).collect::<Vec<_>>()
    };
    // q0 has two embeddings, whose middle nodes are the root's children b and c. p0 has two answers.
    assert_eq!(embedded("/r[*[*]//a]"), roots(&forest));
    assert_eq!(embedded("/r/*[*][.//a]").iter().map(|&node| forest.name(node)).collect::<Vec<_>>(), ["b", "c"]);
    assert_eq!(embedded("/r/*//a").len(), 2);
    assert_eq!(embedded("/r/*//a"), Query::parse("/r/b/a | /r/c/b/a").unwrap().select(&forest));
}

#[test]
fn containment_does_not_imply_subsumption() {
    let names = alphabet();
    let subsumes = |general: &str, special: &str| twig(&names, general).subsumes(&twig(&names, special));
    assert!(!subsumes("/*[*]", "/a[.//b]"));
    assert!(subsumes("/*[.//*]", "/a[.//b]"));
    assert!(subsumes("/r//a", "/r[c]/*/a") && !subsumes("/r[c]/*/a", "/r//a"));
    assert!(!subsumes("/r[a]/b", "/r[b]/a"), "the selecting nodes must meet");
}

#[test]
fn characteristic_sample_of_q1() {
    let query = Query::parse("/r/b[a//b]//c[d]/*/c").unwrap();
    let down = "a2(".repeat(8);
    let up = ")".repeat(8);
    let sample = characteristic_sample(&query.paths()[0], true);
    assert_eq!(sample, ["r(b(a(b),c(d,A0(c^))))".to_owned(), format!("r(b(a({down}b{up}),{down}c(d,a1(c^)){up}))")]);
    assert_eq!(tightest(&term(&sample.join(",")), QueryClass::Twig), query);
}

#[test]
fn unary_path_in_three_stages() {
    let sample = term("r(a(b(c(a^)),c)), r(b(b(c(c^),b))), r(a(b(c(b(c^))),a))");
    assert_eq!(tightest(&sample, QueryClass::Path).to_string(), "/r/*/b/c//*");
}

#[test]
fn factors_are_taken_from_left_to_right() {
    assert_eq!(tightest(&term("r(a(b(c(d^)))), r(b(c(a(b(d^)))))"), QueryClass::Path).to_string(), "/r//a/b//d");
}

const OFFERS: &str = "offer(item(for-sale,descr)), offer(list(item(for-sale,descr),item(wanted,descr)))";

#[test]
fn boolean_paths_of_the_offers() {
    let forest = Forest::parse(&term(OFFERS)).unwrap();
    let trie = ExampleTrie::of_subtrees(&forest, &roots(&forest));
    let run = |LeafPath { word, .. }: &LeafPath| {
        let names: Vec<&str> = word.iter().map(|label| label.name(&forest)).collect();
        format!(
            "{} {}",
            names.join("/"),
            spell(&forest, &learn_boolean_path(word, None, |path| trie.satisfies(path)).unwrap())
        )
    };
    let mut runs: Vec<String> = trie.leaf_paths().iter().map(run).collect();
    runs.sort();
    let expected = [
        "offer/item/descr offer//item/descr",
        "offer/item/for-sale offer//item/for-sale",
        "offer/list/item/descr offer//item/descr",
        "offer/list/item/for-sale offer//item/for-sale",
        "offer/list/item/wanted offer//item//*",
    ];
    assert_eq!(runs, expected);
    assert_eq!(tightest(&term(OFFERS), QueryClass::Conjunction).to_string(), "/offer[.//item/descr][.//item/for-sale]");
    assert_eq!(tightest(&term(OFFERS), QueryClass::Path).to_string(), "/offer[.//item/descr]");
}

#[test]
fn a_negative_document_chooses_the_boolean_path() {
    let forest = Forest::parse(&term(&format!("{OFFERS}, offer(item(wanted,descr))"))).unwrap();
    let mut positive: Vec<_> = forest.documents().iter().map(|document| Example::Document(document.node)).collect();
    let negative = positive.split_off(2);
    let learned = learn(
        &forest,
        &Examples { positive, negative },
        LearnSettings { class: QueryClass::Path, fit: Fit::Tightest, has_parent: false },
    );
    assert_eq!(learned.unwrap().selection.query.to_string(), "/offer[.//item/for-sale]");
}

#[test]
fn exponentially_many_minimal_paths_give_a_small_answer() {
    let n = 8;
    let chain = |first: &str, second: &str| {
        format!("r({}c{})", (1..=n).map(|i| format!("{first}{i}({second}{i}(")).collect::<String>(), "))".repeat(n))
    };
    let xml = term(&format!("{},{}", chain("a", "b"), chain("b", "a")));
    let forest = Forest::parse(&xml).unwrap();
    let paths =
        conjunction::learn_conjunction(&forest, &ExampleTrie::of_subtrees(&forest, &roots(&forest)), Fit::Tightest)
            .paths;
    // Two of the paper's `r//β1//…//βn//c`, with `/*/` for the edges that always skip one node.
    let expected =
        ["a", "b"].map(|x| format!("r//{}//c", (1..=n).map(|i| format!("{x}{i}")).collect::<Vec<_>>().join("/*/")));
    assert_eq!(paths.iter().map(|path| spell(&forest, path)).collect::<Vec<_>>(), expected);
    // The minimal twig is a perfect binary tree; the learner's is an approximation of linear size.
    let query = tightest(&xml, QueryClass::Twig);
    let mut size = 0;
    query.paths()[0].visit(&mut |_| size += 1);
    assert!(size <= 4 * n + 1 && query.select(&forest).len() == 2, "{query}");
}

#[test]
fn all_fusions_of_a_path() {
    let names = alphabet();
    let path = boolean_path(&names, "/r//a/b");
    let twig = twig(&names, "/r[*/a][.//a/c]");
    let spell = |fusion: Fusion<'_>| Query::absolute(vec![fusion.applied_to(&twig).to_path(&names)]).to_string();
    let mut fusions: Vec<String> = fusion::fusions(&path, &twig).into_iter().map(spell).collect();
    fusions.sort();
    assert_eq!(fusions, ["/r[*/a/b][.//a/c]", "/r[*/a][.//a/c][.//a/b]", "/r[*/a][.//a[c][b]]"]);
}

#[test]
fn the_order_of_fusions_decides_the_dblp_twig() {
    let xml =
        term("dblp(article(author,title),article(author,title,url)), dblp(book(editor,title,url),book(author,title))");
    assert_eq!(tightest(&xml, QueryClass::Conjunction).to_string(), "/dblp[*/author][*/title][*/url]");
    assert_eq!(tightest(&xml, QueryClass::Twig).to_string(), "/dblp[*[author][title]][*/url]");

    let forest = Forest::parse(&xml).unwrap();
    let mut fused = twig(&forest, "/dblp");
    let mut examples: Vec<_> =
        roots(&forest).iter().map(|&it| Embeddings::new(&forest, &fused, vec![it], it)).collect();
    for path in ["/dblp/*/title", "/dblp/*/url", "/dblp/*/author"].map(|path| boolean_path(&forest, path)) {
        let choices = fusion::fusions(&path, &fused);
        fusion::fuse(&forest, &mut fused, &mut examples, choices, 0);
    }
    assert_eq!(fused.to_path(&forest).to_string(), "dblp[*[title][url]][*/author]");
}

#[test]
fn unary_twig_of_the_library() {
    let sample = "library(collection(title^(capital),author(marx))), library(book(title^(manifesto),author(marx),author(engels)))";
    assert_eq!(tightest(&term(sample), QueryClass::Path).to_string(), "/library/*/title");
    assert_eq!(tightest(&term(sample), QueryClass::Twig).to_string(), "/library/*[author/marx]/title[.//*]");
}

#[test]
fn a_path_that_subsumes_another_is_not_recovered() {
    let sample = characteristic_sample(&Query::parse("/b[c[a][.//c]]/c[a]").unwrap().paths()[0].clone(), true);
    assert_eq!(tightest(&term(&sample.join(",")), QueryClass::Twig).to_string(), "/b[c//c]/c[a]");
}

#[test]
fn an_ancestor_of_all_examples_gets_no_filter() {
    assert_eq!(tightest(&term("r(d,a(b^,c),a(b^,c,e))"), QueryClass::Twig).to_string(), "/r/a[c]/b");
}

#[test]
fn trees_of_one_node_have_no_filter() {
    assert_eq!(tightest(&term("a,a(b)"), QueryClass::Twig).to_string(), "/a");
    assert_eq!(tightest(&term("a,b"), QueryClass::Path).to_string(), "/*");
    assert_eq!(tightest(&term("a^,b(a^)"), QueryClass::Twig).to_string(), "//a");
}

#[test]
fn a_value_that_is_not_shared_leaves_its_element() {
    let xml = r#"<r><b k="1" n="x"><t xtwig="+">A</t><by>P</by><in>Z</in><no/></b>
        <b k="1" n="y"><t xtwig="+">B</t><by>Q</by><in> Z </in><no>text</no></b></r>"#;
    assert_eq!(tightest(xml, QueryClass::Twig).to_string(), r#"/r/b[by][in="Z"][@k="1"][@n][no]/t"#);
}

#[test]
fn elements_and_attributes_make_a_union() {
    let forest = Forest::parse(r#"<r><a id="1"/><a id="2"/><b>3</b><b>4</b></r>"#).unwrap();
    let positive = ["1", "2", "3", "4"].map(|value| Example::Value(value.to_owned())).into();
    let learned = learn(
        &forest,
        &Examples { positive, negative: Vec::new() },
        LearnSettings { class: QueryClass::Twig, fit: Fit::Tightest, has_parent: false },
    );
    assert_eq!(learned.unwrap().selection.query.to_string(), "/r/a/@id | /r/b");
}
