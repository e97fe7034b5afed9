use fastrand::Rng;
use sxd_xpath::Value;

use super::Query;
use crate::internals::random::{self, RandomDocument};
use crate::internals::random_xpath;
use crate::xml::{Forest, normalize};

#[test]
fn print_then_parse_is_the_identity() {
    for mut rng in (0..3000).map(Rng::with_seed) {
        let (query, field) = (random::query(&mut rng), random::field(&mut rng));
        assert_eq!(Query::parse(&query.to_string()).unwrap(), query);
        assert_eq!(Query::parse_relative(&field.to_string()).unwrap(), field);
        let query = Query::parse(&random_xpath::query(&mut rng)).unwrap();
        assert_eq!(Query::parse(&query.to_string()).unwrap(), query);
        let field = Query::parse_relative(&random_xpath::field(&mut rng)).unwrap();
        assert_eq!(Query::parse_relative(&field.to_string()).unwrap(), field);
    }
}

#[test]
fn the_standard_xpath_selects_the_same_nodes_in_another_engine() {
    let mut selected = 0;
    for mut rng in (0..1500).map(Rng::with_seed) {
        // That engine makes up a prefix for `name()` when a namespace has both one and none.
        let (text, query) = (
            RandomDocument::new(&mut rng).simple().replace("xmlns=\"urn:one\"", "xmlns=\"urn:three\""),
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

/// The values of `field` for the first `a` of a small document.
fn values(field: &str) -> String {
    let text = "<r xml:lang='en-GB' xmlns:p='urn:p'><h>H</h><a id='x' to='z y' n='2'> One  two <b>3</b><!--c-->t<b>4.5</b><?go far?></a>\
        <a id='y' n='7'><d>2024-03-09</d></a><p:c id='z'>é/ü</p:c></r>";
    let forest = Forest::parse(text).unwrap();
    let row = Query::parse("//a").unwrap().select(&forest)[0];
    Query::parse_relative(field).unwrap().values_from(&forest, row).join("|")
}

#[test]
fn axes_operators_and_functions_give_what_xpath_says() {
    let cases = [
        ("b[last()]", "4.5"),
        ("(b | ../h)[1]", "H"),
        ("text()", "One  two|t"),
        ("count(node())", "6"),
        ("comment() | processing-instruction('go')", "c|far"),
        ("name(node()[last()])", "go"),
        ("following::*[2]", "2024-03-09"),
        ("name(b[2]/preceding::*[2])", "h"),
        ("name(ancestor-or-self::*[last()])", "r"),
        ("count(//b[1]) + count((//*)[1]) + count(//*[1])", "6"),
        ("id(@to)/@id", "y|z"),
        ("//a[@n > current()/@n]/@id", "y"),
        ("concat(local-name(../p:*), ' ', namespace-uri(../*[last()]))", "c urn:p"),
        ("sum(b) * 2 - 1 div 4", "14.75"),
        ("concat(-7 mod 3, ' ', 1 div 0, ' ', 0 div 0, ' ', -0, ' ', number('1e3'))", "-1 Infinity NaN 0 NaN"),
        ("concat(round(2.5), round(-2.5), floor(-1.5), ceiling(1.2))", "3-2-22"),
        ("concat(substring('12345', 1.5, 2.6), substring('12345', 0, 3), substring('12345', 0 div 0))", "23412"),
        ("concat(substring(../p:c, 3), string-length(../p:c), substring-after(../p:c, 'x'))", "ü3"),
        ("translate('--aaa--', 'abc-', 'ABC')", "AAA"),
        ("concat(text() = 'One two', string(text()) = 'One two', contains(., 'e t'))", "truefalsetrue"),
        ("concat(b = 3, b != 3, b > 4, b < b, zz = false(), 'a' = 1, '1.0' = 1)", "truetruetruetruetruefalsetrue"),
        ("concat(//d >= '2024-03-01', //d < '2024-03-01', @n < '10')", "truefalsetrue"),
        ("concat(lang('en'), lang('EN-gb'), lang('e'))", "truetruefalse"),
        ("concat(upper-case(../p:c), lower-case('À'), ends-with(., '4.5'))", "É/Üàtrue"),
        ("replace(//d, '(\\d+)-(\\d+)-\\d+', '$2/$1 \\$')", "03/2024 $"),
        ("concat(matches('Ab', '^aB$', 'i'), matches('e', '[a-z-[aeiou]]'), matches('a', '.', 'q'))", "truefalsefalse"),
        ("tokenize('a,,b', ',')", "a||b"),
        ("tokenize(//d, '-')[. != '2024'][last()]", "09"),
        ("string-join(b, '; ')", "3; 4.5"),
        ("if (@n = 2) then b else @id", "3|4.5"),
        ("if (zz) then b else if (b) then () else 1", ""),
        ("2 * (if (b) then @n else 0) + 1", "5"),
        ("boolean(if (zz) then b else false())", "false"),
        ("(@n, zz, b, 'x', 1 + 1)", "2|3|4.5|x|2"),
        ("(zz, '', @id, b)[.][1]", "x"),
        ("concat(count((b, b, ())), string-join((@id, ../h), '-'), sum((@n, b)))", "4x-H9.5"),
    ];
    for (field, expected) in cases {
        assert_eq!(values(field), expected, "{field}");
    }
}

#[test]
fn the_plain_evaluator_follows_every_axis_as_another_engine_does() {
    let mut selected = 0;
    for mut rng in (0..1500).map(Rng::with_seed) {
        let text = RandomDocument::new(&mut rng).simple().replace("xmlns=\"urn:one\"", "");
        let query = Query::parse(&random_xpath::structural_query(&mut rng)).unwrap();
        let forest = Forest::parse(&text).unwrap();
        let package = sxd_document::parser::parse(&text).unwrap();
        let document = package.as_document();
        let xpath = query.to_xpath(&forest.documents()[0].meanings.bindings());
        let Ok(Value::Nodeset(nodes)) = sxd_xpath::evaluate_xpath(&document, &xpath) else {
            panic!("{xpath} gives no nodes")
        };
        let theirs: Vec<String> =
            nodes.document_order().iter().map(|node| normalize(&node.string_value()).into_owned()).collect();
        assert_eq!(query.row_values(&forest), theirs, "{query}\n{text}");
        selected += theirs.len();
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
        ("//@id//./a", "//@id//a"),
        ("//a[b:/. * /c]", "//a[b: * /c]"),
        ("//if[if(then)then(else)else if]/then", "//if[if (then) then else else if]/then"),
        ("//a[(if (b|c) then d else ())[1] = (1,(2))]", "//a[(if (b or c) then d else ())[1]=(1, 2)]"),
        ("//and[or or not]", "//and[or or not]"),
        ("//a[b=concat('\"', \"'\")]", "//a[b=concat(\"\", '\"', \"'\")]"),
    ];
    for (written, printed) in same {
        assert_eq!(Query::parse(written).unwrap().to_string(), printed);
        assert_eq!(Query::parse(printed).unwrap(), Query::parse(written).unwrap());
    }
}

#[test]
fn what_is_not_supported_is_refused_at_its_place() {
    let refused = [
        ("//book[title=\"x]", 14, "never closed"),
        ("//book[title", 13, "expected ]"),
        ("//book[title=]", 14, "expected a value"),
        ("//book/@id/x", 12, "attribute"),
        ("//book/namespace::x", 8, "no axis"),
        ("//book[cont(a)]", 8, "no function"),
        ("//book[count('a')]", 8, "wrong arguments"),
        ("//book[substring(a)]", 8, "wrong arguments"),
        ("//book/name()", 8, "cannot be a step"),
        ("//book | 1", 10, "nodes are needed"),
        ("position()", 1, "inside a filter"),
        ("//book[matches(a, '(b)\\1')]", 8, "not valid"),
        ("//book[matches(a, '(\\w{999}){999}')]", 8, "MiB"),
        ("//a[if (b) then c]", 18, "expected else"),
        ("//a[if (b) c]", 12, "expected then"),
        ("//a[(b, )]", 9, "expected a value"),
        ("//book //", 10, "expected a name"),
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
    for nested in ["a[", "(", "not(", "-", "1+", "a=a!=", "if (a) then a else ", "(a,"] {
        assert!(Query::parse(&format!("/a[{}", nested.repeat(3000))).unwrap_err().message().contains("nests"));
    }
}
