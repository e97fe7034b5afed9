//! Examples as rows.

use super::{collection, likely, refusal, row};
use crate::learn::{ClickedCell, Example, Examples, learn_clicked_column};
use crate::query::{Field, Query, Selection};
use crate::table::{Cell, Row};
use crate::xml::Forest;

pub(super) fn rows(positive: &[&str], negative: &[&str]) -> Examples {
    let examples = |rows: &[&str]| rows.iter().map(|cells| row(cells)).collect();
    Examples { positive: examples(positive), negative: examples(negative) }
}

/// The record query, then each column's; `[]` marks a list, and `*` a column that explodes.
pub(super) fn spelled(selection: &Selection) -> String {
    let mark = |it: &Field| {
        if it.explode {
            "*"
        } else if it.list {
            "[]"
        } else {
            ""
        }
    };
    let columns = selection.fields.iter().map(|it| format!("; {}{}={}", it.name, mark(it), it.describe()));
    selection.query.to_string() + &columns.collect::<String>()
}

pub(super) fn learned(xml: &str, positive: &[&str]) -> String {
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
fn a_list_is_a_list_and_one_value_is_one_value() {
    assert_eq!(learned(&mall(), &["n=I5; t=G5|G6", "n=I66; t=G1"]), "/mall/shop/item; n=name; t[]=tag");
    let firsts = ["n=I1; t=G1", "n=I2; t=G2", "n=I3; t=G3", "n=I4; t=G4"];
    assert_eq!(learned(&mall(), &firsts), "/mall/shop/item; n=name; t=tag[1]");
    // These items have one tag each, so the rows do not say what becomes of a second.
    let open = likely(&mall(), &rows(&["n=I4; t=G4", "n=I66; t=G1", "n=I150; t=G7"], &[])).explanation;
    assert!(!open.doubts.is_empty());
    assert!(
        refusal(&mall(), &rows(&["s=Shop 1; n=I20|I21|I30", "s=Shop 6; n=I120|"], &[]))
            .contains(r#"in the column "n""#)
    );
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
fn a_rare_column_that_all_examples_fill_is_a_filter_until_one_is_blank() {
    let examples = ["n=I4; note=N4", "n=I49; note=N49", "n=I103; note=N103", "n=I184; note=N184"];
    assert_eq!(learned(&mall(), &examples), "/mall/shop/item[note]; n=name; note=note");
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
    assert!(refused(&["n=I5; p=5.3"], &[]).contains(r#""5.3""#));
    let shops = collection("mall", 3, |shop| {
        format!("<shop><sign>Shop {shop}</sign><item>I{shop}a</item><item>I{shop}b</item></shop>")
    });
    let message = refusal(&shops, &rows(&["n=I0a; s=Shop 0", "n=I1b; s=Shop 0", "n=I2b; s=Shop 2"], &[]));
    assert!(message.contains(r#"of the row { n = "I1b", s = "Shop 0" }"#), "{message}");
    assert!(refused(&["n=I5; p="], &[]).contains(r#""p" is blank in every example row"#));
    assert!(refused(&["name=I5"], &["nme=I6"]).contains(r#"did you mean "name""#));
    assert!(refused(&["n=I5; p=5"], &["p=5"]).contains("conflict"));
}

/// The column for a click on the first node of `cell`, followed by its rivals.
fn clicked(xml: &str, records: &str, cell: &str) -> Vec<String> {
    let forest = Forest::parse(xml).unwrap();
    let [records, cells] = [records, cell].map(|query| Query::parse(query).unwrap().select(&forest));
    let record = records.iter().copied().find(|&it| forest.subtree(it).contains(cells[0]));
    let column =
        learn_clicked_column(&forest, &records, ClickedCell { node: cells[0], record, is_list: false }).unwrap();
    std::iter::once(column.field).chain(column.rivals).map(|it| it.query.to_string()).collect()
}

#[test]
fn a_click_makes_a_column_and_its_rivals() {
    assert_eq!(clicked(&mall(), "//item", r#"//item[@id="5"]/param[2]"#)[0], r#"param[@name="hue"]"#);
    assert_eq!(clicked(&mall(), "//item", r#"//item[@id="5"]/tag[1]"#)[..2], ["tag[1]", "tag"]);
    assert_eq!(clicked(&playlist(), "//dict", "//dict[2]/string[1]")[0], r#"key[.="Name"]/following-sibling::*[1]"#);
    assert_eq!(clicked(&journal(), "//paper", "//venue[3]/name")[0], "/j/venues/venue[@id=current()/@in]/name");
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
    let doubt = &learned.explanation.doubts[0];
    assert!(doubt.text.contains(r#""w" could also be img[@k="front"]/@y"#), "{}", doubt.text);
    assert_eq!(Vec::from_iter(doubt.rows.iter().map(|row| &row.example["w"])), ["101", "301"]);
    assert!(learned.explanation.column_rivals.iter().any(|it| it.column == "w" && it.differs && it.odds > 0.5));
    let settled = likely(&covers, &rows(&["n=N3; w=103", "n=N4; w=104", "n=N50; w=150"], &[]));
    assert!(!settled.explanation.doubts.iter().any(|doubt| doubt.text.contains("the column")));
}

/// Paper `i` has `1 + i % 4` authors.
fn journal() -> String {
    let venues = collection("venues", 7, |v| format!("<venue id='v{v}'><name>Venue {v}</name></venue>"));
    let paper = |i: usize| {
        let kind = ["paper", "paper", "paper", "paper", "note"][i % 5];
        let authors: String =
            (0..=i % 4).map(|k| format!("<by><first>F{i}x{k}</first><last>L{i}x{k}</last></by>")).collect();
        let titles = match i % 2 {
            0 => format!("<t>T{i}</t><t lang='l{}'>U{i}</t>", i % 3),
            _ => format!("<t lang='l{}'>U{i}</t><t>T{i}</t>", i % 3),
        };
        let date = format!("20{}-0{}-1{}T0{}:30", 20 + i % 3, 1 + i % 8, i % 10, i % 7);
        format!(
            "<{kind} key='k{i}' in='v{}'>{titles}{authors}<on>{date}</on><fee>{}.50 EUR</fee><p>own{i} <b>x</b></p></{kind}>",
            i % 7,
            i * 37 % 200
        )
    };
    format!("<j>{venues}{}</j>", collection("all", 60, paper))
}

/// The column `c` that is learned from papers 1, 22 and 43.
fn column_of(cells: [&str; 3]) -> String {
    let examples =
        [1, 22, 43].into_iter().zip(cells).map(|(i, cell)| format!("key=k{i}; c={cell}")).collect::<Vec<_>>();
    let selection = likely(&journal(), &rows(&Vec::from_iter(examples.iter().map(String::as_str)), &[])).selection;
    selection.fields[1].describe()
}

#[test]
fn columns_of_every_form() {
    for (cells, column) in [
        (["L1x0", "L22x0", "L43x0"], "by[1]/last"),
        (["own1", "own22", "own43"], "p/text()"),
        (["2", "3", "4"], "count(by)"),
        (["text", "text", "text"], "file-name()"),
        (["37.50", "14.50", "191.50"], r#"substring-before(fee, " ")"#),
        (["2021-02", "2021-07", "2021-04"], "substring(on, 1, 7)"),
        (["k1/v1", "k22/v1", "k43/v1"], r#"concat(@key, "/", @in)"#),
        (["L1x0+L1x1", "L22x0+L22x1+L22x2", "L43x0+L43x1+L43x2+L43x3"], r#"by/last, joined by "+""#),
        (["Venue 1", "Venue 1", "Venue 1"], "/j/venues/venue[@id=current()/@in]/name"),
    ] {
        assert_eq!(column_of(cells), column);
    }
}

/// Each row could also stand for one child, so it takes a few to show that only some children are meant.
#[test]
fn the_last_child_and_the_one_that_lacks_an_attribute() {
    let column = |cell: fn(usize) -> String| {
        let rows = [1, 22, 43, 7, 30].map(|i| format!("key=k{i}; c={}", cell(i)));
        learned(&journal(), &rows.each_ref().map(String::as_str))
    };
    assert_eq!(column(|i| format!("L{i}x{}", i % 4)), "/j/all/paper; key=@key; c=by[last()]/last");
    assert_eq!(column(|i| format!("T{i}")), "/j/all/paper; key=@key; c=t[not(@lang)]");
}

#[test]
fn names_and_places() {
    assert_eq!(
        learned(&journal(), &["kind=paper; key=k0", "kind=paper; key=k1", "kind=paper; key=k2"]),
        "/j/all/*; kind=local-name(); key=@key"
    );
    let examples = ["at=1; who=L0x0", "at=1; who=L1x0", "at=2; who=L1x1", "at=3; who=L14x2"];
    assert_eq!(learned(&journal(), &examples), "/j/all/*/by; at=count(preceding-sibling::by) + 1; who=last");
}

fn playlist() -> String {
    collection("list", 30, |i| {
        let composer = if i % 3 == 1 { format!("<key>Composer</key><string>C{i}</string>") } else { String::new() };
        format!("<dict><key>Name</key><string>N{i}</string>{composer}<key>Artist</key><string>A{i}</string></dict>")
    })
}

#[test]
fn the_sibling_after_a_key_beats_a_place_that_fits_too() {
    let expected = r#"/list/dict; n=key[.="Name"]/following-sibling::*[1]; a=key[.="Artist"]/following-sibling::*[1]"#;
    assert_eq!(learned(&playlist(), &["n=N0; a=A0", "n=N1; a=A1", "n=N2; a=A2"]), expected);
}

#[test]
fn a_column_is_never_pinned_to_a_value_beside_one_example() {
    let firms = collection("r", 20, |i| {
        let contact = |k| format!("<contact><phone>{i}0{k}</phone><name>N{i}x{k}</name></contact>");
        format!("<firm><id>F{i}</id>{}{}{}</firm>", contact(0), contact(1), contact(2))
    });
    let learned = learned(&firms, &["id=F7; who=N7x1", "id=F9; who="]);
    assert!(!learned.contains("phone"), "{learned}");
}

#[test]
fn an_ancestor_at_varying_depth() {
    let world = collection("w", 12, |i| {
        let towns = format!("<town id='t{i}a'/><town id='t{i}b'/>");
        format!(
            "<land><name>L{i}</name>{}</land>",
            if i % 2 == 0 { towns } else { format!("<part><name>P{i}</name>{towns}</part>") }
        )
    });
    let examples = ["id=t0a; land=L0", "id=t3b; land=L3", "id=t8b; land=L8"];
    assert_eq!(learned(&world, &examples), "/w/land//town; id=@id; land=ancestor::land/name");
}

#[test]
fn lists_of_objects() {
    let paper = |i: usize| {
        let author = |k| match row(&format!("given=F{i}x{k}; family=L{i}x{k}")) {
            Example::Row(cells) => cells,
            _ => unreachable!(),
        };
        let key = Cell { values: vec![format!("k{i}")], ..Cell::default() };
        let authors = Cell { objects: (0..=i % 4).map(author).collect(), list: true, ..Cell::default() };
        Example::Row(Row(vec![("key".to_owned(), key), ("who".to_owned(), authors)]))
    };
    let selection =
        likely(&journal(), &Examples { positive: [0, 1, 2].map(paper).into(), negative: Vec::new() }).selection;
    assert_eq!(spelled(&selection), "/j/all/paper; key=@key; who[]=by { given = first, family = last }");
}

#[test]
fn a_parent_without_children_keeps_its_row() {
    let teams = collection("r", 15, |i| {
        format!(
            "<team id='T{i}'>{}</team>",
            (0..i % 3).map(|k| format!("<user n='U{i}x{k}'><m>M{i}x{k}</m></user>")).collect::<String>()
        )
    });
    assert_eq!(learned(&teams, &["t=T0; u=", "t=T2; u=U2x0", "t=T2; u=U2x1"]), "/r/team; t=@id; u*=user/@n");
    let examples = ["t=T0; u=", "t=T1; u=U1x0; m=M1x0", "t=T2; u=U2x0; m=M2x0", "t=T2; u=U2x1; m=M2x1"];
    assert_eq!(learned(&teams, &examples), "/r/team; t=@id; u*=user { u = @n, m = m }");
}

#[test]
fn wrappers_that_share_the_records_name_give_no_rows() {
    let rates = |day| (0..4).map(|k| format!("<c unit='U{k}' rate='{day}.{k}5'/>")).collect::<String>();
    let xml = format!("<r>{}</r>", collection("c", 6, |day| format!("<c day='D{day}'>{}</c>", rates(day))));
    let forest = Forest::parse(&xml).unwrap();
    let examples = rows(&["d=D0; u=U0; r=0.05", "d=D2; u=U1; r=2.15", "d=D5; u=U3; r=5.35"], &[]);
    assert_eq!(likely(&xml, &examples).selection.query.select(&forest).len(), 24);
}

#[test]
fn ranges_prefixes_and_words() {
    let price = |i: usize| if i % 20 == 7 { 1010 + i } else { i * 31 % 900 };
    let tags = |i: usize| if i % 25 == 3 { format!("(t{})(rare)", i % 9) } else { format!("(t{})", i % 9) };
    let day = |i: usize| format!("2031-{:02}-{:02}", 1 + i * 7 % 12, 1 + i % 28);
    let xml = collection("r", 300, |i| format!("<o n='N{i}' p='{}' t='{}' d='{}'/>", price(i), tags(i), day(i)));
    let learn = |numbers: [usize; 4], column: &dyn Fn(usize) -> String| {
        let examples = numbers.map(|i| format!("n=N{i}; c={}", column(i)));
        likely(&xml, &rows(&examples.each_ref().map(String::as_str), &[]))
    };
    let dear = learn([7, 27, 47, 67], &|i| price(i).to_string());
    assert_eq!(dear.selection.query.to_string().replace(">=", ">"), "/r/o[@p>1000]");
    assert_eq!(learn([3, 28, 53, 78], &tags).selection.query.to_string(), r#"/r/o[contains(@t, "(rare)")]"#);
    assert_eq!(learn([4, 16, 28, 40], &day).selection.query.to_string(), r#"/r/o[starts-with(@d, "2031-05")]"#);
}

#[test]
fn a_short_code_is_preferred_to_a_long_text_that_selects_the_same() {
    let xml = collection("r", 200, |i| {
        let seller = i * 7 % 20;
        format!(
            "<o><n>N{i}</n><by>Sold and sent by the house of {}</by><s>{seller}</s></o>",
            char::from(b'a' + seller as u8)
        )
    });
    assert_eq!(learned(&xml, &["n=N1", "n=N21", "n=N41", "n=N61"]), r#"/r/o[s="7"]; n=n"#);
}

#[test]
fn a_row_may_look_its_longest_value_up_in_a_record_of_its_own_kind() {
    let post = |i: usize| match i % 3 {
        0 => format!(r#"<post id="{i}" title="A question that is number {i} of all"/>"#),
        _ => format!(r#"<post id="{i}" about="{}"/>"#, i * 7 % 20 * 3),
    };
    let answer = |i: usize| format!("id={i}; question=A question that is number {} of all", i * 7 % 20 * 3);
    assert_eq!(
        learned(&collection("posts", 60, post), &[&answer(4), &answer(23), &answer(50)]),
        "/posts/post[@about]; id=@id; question=/posts/post[@id=current()/@about]/@title"
    );
}

#[test]
fn a_child_that_some_records_lack_is_not_the_record() {
    let xml = collection("r", 600, |i| {
        let first = if i % 31 == 7 { String::new() } else { format!("<first>F{i}</first>") };
        format!("<author><last>L{i}</last>{first}</author>")
    });
    let examples = Vec::from_iter((0..10).map(|nth| format!("last=L{0}; first=F{0}", 60 * nth)));
    let examples = Vec::from_iter(examples.iter().map(String::as_str));
    assert_eq!(learned(&xml, &examples), "/r/author; last=last; first=first");
}
