//! Examples as rows.

use super::{collection, likely, refusal, row};
use crate::learn::{Examples, learn_field};
use crate::query::{Query, Selection};
use crate::xml::Forest;

fn rows(positive: &[&str], negative: &[&str]) -> Examples {
    let examples = |rows: &[&str]| rows.iter().map(|cells| row(cells)).collect();
    Examples { positive: examples(positive), negative: examples(negative) }
}

/// The record query, then each column's; `[]` stands before a list.
fn spelled(selection: &Selection) -> String {
    let columns =
        selection.fields.iter().map(|it| format!("; {}{}={}", it.name, if it.list { "[]" } else { "" }, it.query));
    selection.query.to_string() + &columns.collect::<String>()
}

fn learned(xml: &str, positive: &[&str]) -> String {
    spelled(&likely(xml, &rows(positive, &[])).selection)
}

/// Item `i` is in shop `i / 20`.
fn mall() -> String {
    let item = |i: usize| {
        let params = format!(r#"<param name="size">S{}</param><param name="hue">H{}</param>"#, i % 3, i % 7);
        let tags: String = (0..=i % 2).map(|tag| format!("<tag>G{}</tag>", (i + tag) % 13)).collect();
        let note = if i % 9 == 4 { format!("<note>N{i}</note>") } else { String::new() };
        format!(
            r#"<item id="{i}"><name>I{i}</name><stock>{}</stock><price>{}</price>{params}{tags}{note}</item>"#,
            i % 11,
            i % 17
        )
    };
    collection("mall", 10, |shop| {
        format!("<shop><sign>Shop {shop}</sign>{}</shop>", (20 * shop..20 * shop + 20).map(item).collect::<String>())
    })
}

#[test]
fn children_and_attributes_are_settled_by_agreement() {
    // In the first row the id, the stock and the price are all 5.
    let examples = ["a=I5; b=5; c=5", "a=I66; b=15; c=66", "a=I142; b=6; c=142"];
    assert_eq!(learned(&mall(), &examples), "/mall/shop/item; a=name; b=price; c=@id");
    assert_eq!(
        learned(&mall(), &["name=I5; price=5; stock=5"]),
        "/mall/shop/item; name=name; price=price; stock=stock"
    );
}

#[test]
fn a_column_from_an_ancestor_does_not_make_a_keyed_child_the_record() {
    let examples = ["n=I5; h=H5; s=Shop 0", "n=I66; h=H3; s=Shop 3", "n=I142; h=H2; s=Shop 7"];
    assert_eq!(learned(&mall(), &examples), r#"/mall/shop/item; n=name; h=param[@name="hue"]; s=../sign"#);
}

#[test]
fn keyed_children() {
    let expected = r#"/mall/shop/item; n=name; s=param[@name="size"]; h=param[@name="hue"]"#;
    assert_eq!(learned(&mall(), &["n=I5; s=S2; h=H5"]), expected);
    let marc = collection("c", 30, |i| {
        let field = |tag: u32, a: &str, b: &str| {
            format!(r#"<f tag="{tag}" ind="0"><s code="a">{a}{i}</s><s code="b">{b}{i}</s></f>"#)
        };
        format!("<r>{}{}</r>", field(100, "A", "B"), field(245, "T", "U"))
    });
    let expected = r#"/c/r; by=f[@tag="100"]/s[@code="a"]; sub=f[@tag="245"]/s[@code="b"]"#;
    assert_eq!(learned(&marc, &["by=A3; sub=U3", "by=A20; sub=U20"]), expected);
    let pairs =
        collection("c", 30, |i| format!("<r><id>R{i}</id><p><k>x</k><v>X{i}</v></p><p><k>y</k><v>Y{i}</v></p></r>"));
    assert_eq!(learned(&pairs, &["id=R3; y=Y3", "id=R20; y=Y20"]), r#"/c/r; id=id; y=p[k="y"]/v"#);
}

#[test]
fn repeated_values_are_lists() {
    assert_eq!(learned(&mall(), &["n=I5; t=G5|G6", "n=I66; t=G1"]), "/mall/shop/item; n=name; t[]=tag");
    assert_eq!(learned(&mall(), &["n=I4; t=G4", "n=I66; t=G1"]), "/mall/shop/item; n=name; t[]=tag");
    assert_eq!(learned(&mall(), &["s=Shop 1; n=I20|I21", "s=Shop 6; n=I120|"]), "/mall/shop; s=sign; n[]=item/name");
}

#[test]
fn two_rows_from_one_element_make_the_repeated_value_the_record() {
    assert_eq!(learned(&mall(), &["n=I5; t=G5", "n=I5; t=G6", "n=I66; t=G1"]), "/mall/shop/item/tag; n=../name; t=.");
}

#[test]
fn columns_from_ancestors() {
    let expected = "/mall/shop/item; shop=../sign; n=name; p=price";
    assert_eq!(learned(&mall(), &["shop=Shop 0; n=I5; p=5", "shop=Shop 3; n=I66; p=15"]), expected);
}

#[test]
fn having_a_column_is_no_filter_and_a_blank_cell_is_allowed() {
    let examples = ["n=I4; note=N4", "n=I49; note=N49", "n=I103; note=N103", "n=I184; note=N184"];
    assert_eq!(learned(&mall(), &examples), "/mall/shop/item; n=name; note=note");
    assert_eq!(learned(&mall(), &["n=I4; note=N4", "n=I66; note="]), "/mall/shop/item; n=name; note=note");
}

#[test]
fn records_of_several_names_and_columns_of_several_routes() {
    let xml = collection("lib", 40, |i| match i % 2 {
        0 => format!("<book><title>T{i}</title><author>P{i}</author></book>"),
        _ => format!("<volume><title>T{i}</title><editor>P{i}</editor></volume>"),
    });
    assert_eq!(learned(&xml, &["t=T2; by=P2", "t=T27; by=P27"]), "/lib/*; t=title; by=author | editor");
}

#[test]
fn negative_rows_may_give_some_columns() {
    let examples = rows(&["n=I4; p=4", "n=I103; p=1"], &["n=I15", "n=I5; p=5", "n=I7"]);
    let selection = likely(&mall(), &examples).selection;
    let forest = Forest::parse(&mall()).unwrap();
    let name = Query::parse_relative("name").unwrap();
    let names: Vec<_> =
        selection.query.select(&forest).iter().map(|&it| forest.value(name.select_from(&forest, it)[0])).collect();
    let has = |name: &str| names.iter().any(|it| it == name);
    assert!(
        has("I4") && has("I103") && !has("I15") && !has("I5") && !has("I7") && names.len() > 2,
        "{}",
        selection.query
    );
}

#[test]
fn rows_that_cannot_be_learned_are_refused() {
    let refused = |positive: &[&str], negative: &[&str]| refusal(&mall(), &rows(positive, negative));
    assert!(refused(&["n=I5; p=5.0"], &[]).contains(r#"in the column "p", the value "5.0" was not found"#));
    assert!(refused(&["n=I5; s=Shop 4"], &[]).contains(r#"{ n = "I5", s = "Shop 4" } are not in one record"#));
    assert!(refused(&["n=I5; p="], &[]).contains(r#""p" is blank in every example row"#));
    assert!(refused(&["name=I5"], &["nme=I6"]).contains(r#"did you mean "name""#));
    assert!(refused(&["n=I5; p=5"], &["p=5"]).contains("conflict"));
    assert!(refused(&["n=I5; o=I6", "n=I30; o=I37"], &[]).contains(r#"{ n = "I30", o = "I37" }"#));
}

#[test]
fn columns_by_nodes() {
    let forest = Forest::parse(&mall()).unwrap();
    let nodes = |query: &str| Query::parse(query).unwrap().select(&forest);
    let hue = |id: u32| nodes(&format!(r#"//item[@id="{id}"]/param[@name="hue"]"#));
    let item = nodes(r#"//item[@id="5"]"#)[0];
    let field = |nodes| learn_field(&forest, "x", &[(item, nodes)]).map(|field| field.query.to_string());
    assert_eq!(field(hue(5)).unwrap(), r#"param[@name="hue"]"#);
    assert_eq!(field(nodes(r#"//sign[.="Shop 0"]"#)).unwrap(), "../sign");
    assert_eq!(field(nodes(r#"//sign[.="Shop 1"]"#)), None);
}

#[test]
fn columns_that_agree_in_the_examples_take_different_paths_and_say_so() {
    let covers = collection("r", 60, |i| {
        let width = 100 + i;
        let height = if i < 40 && i % 3 == 0 { 100 + i } else { 300 + i };
        format!(r#"<a><n>N{i}</n><img k="front" x="{width}" y="{height}"/><img k="back" x="1" y="2"/></a>"#)
    });
    let learned = likely(&covers, &rows(&["n=N3; w=103; h=103", "n=N18; w=118; h=118", "n=N33; w=133; h=133"], &[]));
    assert_eq!(spelled(&learned.selection), r#"/r/a; n=n; w=img[@k="front"]/@x; h=img[@k="front"]/@y"#);
    let note = &learned.explanation.notes[0];
    assert!(note.contains(r#""w" could also be img[@k="front"]/@y, which has "301" where"#), "{note}");
    assert!(likely(&covers, &rows(&["n=N3; w=103", "n=N4; w=104"], &[])).explanation.notes.is_empty());
}

#[test]
fn a_keyed_child_that_some_records_lack_does_not_become_the_record() {
    let releases = collection("r", 60, |i| {
        let codes = ["<c k='bar' v='B{}'/>", "<c k='bar' v='B{}'/><c k='bar' v='C{}'/>", ""][i % 3];
        format!("<a><n>N{i}</n><c k='matrix' v='M{i}'/>{}</a>", codes.replace("{}", &i.to_string()))
    });
    assert_eq!(learned(&releases, &["n=N3; b=B3", "n=N27; b=B27", "n=N51; b=B51"]), r#"/r/a; n=n; b[]=c[@k="bar"]/@v"#);
}
