use fastrand::Rng;
use sxd_xpath::Value;

use super::Query;
use crate::internals::random::{self, Document};
use crate::xml::{Forest, normalize};

#[test]
fn print_then_parse_is_the_identity() {
    for mut rng in (0..3000).map(Rng::with_seed) {
        let (query, field) = (random::query(&mut rng), random::field(&mut rng));
        assert_eq!(Query::parse(&query.to_string()).unwrap(), query);
        assert_eq!(Query::parse_relative(&field.to_string()).unwrap(), field);
    }
}

#[test]
fn the_standard_xpath_selects_the_same_nodes_in_another_engine() {
    let mut selected = 0;
    for mut rng in (0..1500).map(Rng::with_seed) {
        // That engine makes up a prefix for `name()` when a namespace has both one and none.
        let (text, query) = (
            Document::new(&mut rng).simple().replace("xmlns=\"urn:one\"", "xmlns=\"urn:three\""),
            random::query(&mut rng),
        );
        let (forest, package) = (Forest::parse(&text).unwrap(), sxd_document::parser::parse(&text).unwrap());
        let (xpath, document) = (query.to_xpath(&forest.documents()[0].meanings.bindings()), package.as_document());
        let Ok(Value::Nodeset(nodes)) = sxd_xpath::evaluate_xpath(&document, &xpath) else {
            panic!("{xpath} gives no nodes")
        };
        // The order of attributes is each engine's own.
        let mut theirs: Vec<String> = nodes.iter().map(|node| normalize(&node.string_value()).into_owned()).collect();
        let mut ours: Vec<String> =
            query.select(&forest).into_iter().map(|node| forest.value(node).into_owned()).collect();
        theirs.sort();
        ours.sort();
        let takes_first_attribute =
            xpath.contains("@*") && (xpath.contains("contains(") || xpath.contains("starts-with("));
        // In XPath, what is no number differs from every number; that engine disagrees.
        if !takes_first_attribute && !xpath.contains("!=1") {
            assert_eq!(ours, theirs, "{query}\n{xpath}\n{text}");
            selected += ours.len();
        }
    }
    assert!(selected > 1000, "only {selected} nodes were compared");
}

#[test]
fn other_spellings_mean_the_same() {
    let same = [
        ("/a[ 'x' = b ]/./c", "/a[b=\"x\"]/c"),
        ("//a[5 < b]", "//a[b>5]"),
        ("//a[b | c = ' x  y ']", "//a[b=\"x y\" or c=\"x y\"]"),
        ("//a[./b and (c or .//d)]", "//a[b and (c or .//d)]"),
        ("//and[or or not]", "//and[or or not]"),
        ("//a[b=concat('\"', \"'\")]", "//a[b=concat(\"\", '\"', \"'\")]"),
    ];
    for (written, printed) in same {
        assert_eq!(Query::parse(written).unwrap().to_string(), printed);
    }
}

#[test]
fn what_is_not_supported_is_refused_at_its_place() {
    let refused = [
        ("book/title", 1, "starts with /"),
        ("//book[1]", 8, "positions"),
        ("//book/text()", 8, "text()"),
        ("//book[last()]", 8, "last()"),
        ("//book/parent::x", 8, "axes"),
        ("//book/../x", 8, ".."),
        ("//book[title=\"x]", 14, "never closed"),
        ("//book[title", 13, "expected ]"),
        ("//book[title=author]", 14, "expected a value"),
        ("//book[/x]", 8, "current node"),
        ("//book/@id/x", 12, "attribute"),
        ("//book[date>\"2020-01-01\"]", 8, "never true"),
        ("//book=\"x\"", 7, "outside a filter"),
        ("//p:*", 3, "prefix:*"),
        ("/", 2, "expected a name"),
    ];
    for (text, column, words) in refused {
        let error = Query::parse(text).unwrap_err();
        assert_eq!(error.place().unwrap().column, column, "{error}");
        assert!(error.message().contains(words) && error.to_string().contains("^\n  hint: "), "{error}");
    }
}

#[test]
fn size_and_nesting_are_limited() {
    assert!(Query::parse(&"/a".repeat(40_000)).unwrap_err().message().contains("max_query_bytes"));
    for nested in ["a[", "(", "not("] {
        assert!(Query::parse(&format!("/a[{}", nested.repeat(5000))).unwrap_err().message().contains("nests"));
    }
}
