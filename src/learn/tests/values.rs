//! Examples by value, by marked node and by whole document.

use super::{collection, likely, marked, refusal, roots, term, values};
use crate::learn::settings::QueryClass;
use crate::learn::{Example, Examples, Fit, LearnSettings, explain_filters, learn};
use crate::query::Query;
use crate::xml::{Bindings, Dtd, Forest, Limits, ParseContext, TreeBuilder};

const FITS: [Fit; 2] = [Fit::Likely, Fit::Tightest];

fn query(xml: &str, positive: &[&str], negative: &[&str]) -> String {
    likely(xml, &values(positive, negative)).selection.query.to_string()
}

/// Record `i` has the title `Ti`; its other parts follow from `i` modulo different primes.
fn shop() -> String {
    collection("shop", 1000, |i| {
        let name = if i % 2 == 0 { "book" } else { "disc" };
        let sale = if i % 13 == 0 { "<sale/>" } else { "" };
        let tags = format!(r#"<tag k="colour" v="C{}"/><tag k="trim" v="C{}"/>"#, i % 7, i % 5);
        format!(
            r#"<{name} lang="L{}"><title>T{i}</title><by>A{}</by><in>EUR</in>{tags}{sale}</{name}>"#,
            i % 11,
            i % 17
        )
    })
}

#[test]
fn the_papers_library() {
    let xml = "<library><collection><title>Capital</title><author>K. Marx</author></collection>
        <book><title>Manifesto</title><author>K. Marx</author><author>F. Engels</author></book>
        <book><title>The conditions of ...</title><author>F. Engels</author></book></library>";
    let forest = Forest::parse(xml).unwrap();
    let examples = values(&["Capital", "Manifesto"], &["The conditions of ..."]);
    for fit in FITS {
        let learned = learn(&forest, &examples, LearnSettings { fit, ..LearnSettings::default() }).unwrap();
        assert_eq!(learned.selection.query.to_string(), r#"/library/*[author="K. Marx"]/title"#);
    }
}

fn documents(forest: &Forest, positive: &[usize], negative: &[usize]) -> Examples {
    let examples = |at: &[usize]| at.iter().map(|&at| Example::Document(forest.documents()[at].node)).collect();
    Examples { positive: examples(positive), negative: examples(negative) }
}

#[test]
fn the_papers_offers() {
    let item = |kind: &str, what: &str| format!("<item><type>{kind}</type><descr>{what}</descr></item>");
    let offers = [
        item("For sale", "Audi A4"),
        item("Wanted", "MacBook"),
        format!("<list>{}{}</list>", item("For sale", "3D Puzzle"), item("Wanted", "Eee PC")),
        format!("<list>{}</list>", item("Wanted", "Bicycle")),
        format!("<list><list>{}</list></list>", item("For sale", "Lamp")),
    ];
    let forest = Forest::parse(&offers.map(|offer| format!("<offer>{offer}</offer>")).concat()).unwrap();
    let intended = Query::parse(r#"/offer[.//item/type="For sale"]"#).unwrap();
    for (fit, class) in FITS
        .into_iter()
        .flat_map(|fit| [QueryClass::Path, QueryClass::Conjunction, QueryClass::Twig].map(|it| (fit, it)))
    {
        let selection =
            learn(&forest, &documents(&forest, &[0, 2], &[1]), LearnSettings { class, fit, has_parent: false })
                .unwrap()
                .selection;
        assert!(selection.whole_documents);
        assert_eq!(selection.query.select(&forest), intended.select(&forest), "{}", selection.query);
        assert!(fit == Fit::Likely || class != QueryClass::Path || selection.query == intended);
    }
}

#[test]
fn the_papers_reduction_from_sat_is_separated() {
    let brush = |leaves: [&str; 3]| format!("d(x1({}),x2({}),x3({}))", leaves[0], leaves[1], leaves[2]);
    let all = "f,t";
    let trees = [
        [brush(["f", all, all]), brush([all, "t", all]), brush([all, all, "f"])].join(","),
        [brush(["t", all, all]), brush([all, "f", all])].join(","),
        [brush(["", all, all]), brush([all, "", all]), brush([all, all, ""])].join(","),
    ];
    let forest = Forest::parse(&trees.map(|tree| term(&format!("c({tree})"))).concat()).unwrap();
    assert_eq!(Query::parse("/c[d[x1/f][x2/f][x3/t]]").unwrap().select(&forest), roots(&forest)[..2]);
    for fit in FITS {
        let learned =
            learn(&forest, &documents(&forest, &[0, 1], &[2]), LearnSettings { fit, ..LearnSettings::default() })
                .unwrap();
        assert_eq!(learned.selection.query.select(&forest), roots(&forest)[..2], "{}", learned.selection.query);
    }
}

#[test]
fn each_kind_of_filter_is_found() {
    let shop = shop();
    assert_eq!(query(&shop, &["T3", "T360", "T819"], &[]), r#"/shop/*[by="A3"]/title"#);
    assert_eq!(query(&shop, &["T4", "T345", "T818"], &[]), r#"/shop/*[@lang="L4"]/title"#);
    assert_eq!(query(&shop, &["T13", "T312", "T871"], &[]), "/shop/*[sale]/title");
    let pair = r#"/shop/*[tag[@k="colour"][@v="C2"]]/title"#;
    assert_eq!(query(&shop, &["T9", "T156", "T415", "T653", "T884", "T940"], &[]), pair);
    assert_eq!(query(&shop, &["T2", "T134", "T456", "T778", "T900"], &[]), "/shop/book/title");
    assert_eq!(query(&shop, &["T2", "T135", "T778"], &[]), "/shop/*/title");
}

#[test]
fn the_likely_query_is_generalised_from_the_tightest_fit() {
    let forest = Forest::parse(&shop()).unwrap();
    let examples = values(&["T3", "T360", "T819"], &[]);
    let [likely, tightest] =
        FITS.map(|fit| learn(&forest, &examples, LearnSettings { fit, ..LearnSettings::default() }).unwrap());
    let twig = r#"/shop/*[by="A3"][in="EUR"][@lang][tag[@k="colour"][@v]][tag/@k="trim"]/title"#;
    assert_eq!(tightest.selection.query.to_string(), twig);
    assert_eq!(tightest.explanation.tightest, twig);
    assert_eq!(likely.explanation.tightest, twig);
    assert_eq!(likely.selection.query.to_string(), r#"/shop/*[by="A3"]/title"#);
}

#[test]
fn a_fusion_that_the_greedy_choice_passed_over_can_win() {
    // Every record has one part with a and b. In every seventh, another part has b and c; in the rest, c is alone.
    let xml = collection("r", 210, |i| {
        let other = if i % 7 == 0 { "<b/><c/>" } else { "<c/>" };
        format!("<p><id>I{i}</id><part><a/><b/></part><part>{other}</part></p>")
    });
    let examples = values(&["I7", "I49", "I91", "I140", "I161", "I203"], &[]);
    let settings = LearnSettings { fit: Fit::Tightest, ..LearnSettings::default() };
    let greedy = learn(&Forest::parse(&xml).unwrap(), &examples, settings).unwrap();
    assert_eq!(greedy.selection.query.to_string(), "/r/p[part[a][b]][part/c]/id");
    let learned = likely(&xml, &examples);
    assert_eq!(learned.selection.query.to_string(), "/r/p[part[b][c]]/id");
    assert_eq!(learned.explanation.tightest, "/r/p[part[a][b]][part/c]/id");
}

#[test]
fn the_tightest_fit_takes_the_occurrence_of_a_value_that_is_most_like_the_others() {
    let xml = "<r><p><t>Poems</t><by>Ann</by></p><p><t>Poems</t><by>Bob</by></p><p><t>Tales</t><by>Bob</by></p></r>";
    let settings = LearnSettings { fit: Fit::Tightest, ..LearnSettings::default() };
    let learned = learn(&Forest::parse(xml).unwrap(), &values(&["Poems", "Tales"], &[]), settings).unwrap();
    assert_eq!(learned.selection.query.to_string(), r#"/r/p[by="Bob"]/t"#);
}

#[test]
fn one_example_gives_the_plain_path() {
    assert_eq!(query(&shop(), &["T13"], &[]), "/shop/disc/title");
}

#[test]
fn an_ancestor_of_all_examples_may_have_a_filter() {
    let world = collection("world", 30, |c| {
        let cities: String = (0..20).map(|i| format!("<city><name>N{c}-{i}</name></city>")).collect();
        format!(r#"<country name="C{c}">{cities}</country>"#)
    });
    assert_eq!(query(&world, &["N7-2", "N7-9", "N7-17"], &[]), r#"/world/country[@name="C7"]/city/name"#);
    assert_eq!(query(&world, &["N0-0", "N0-1", "N0-2"], &[]), "/world/country/city/name");
}

#[test]
fn what_neighbours_in_a_sorted_file_share_is_no_filter() {
    let log = collection("log", 2000, |i| {
        format!("<entry><id>E{i}</id><day>D{}</day><level>L{}</level></entry>", i / 100, i * i % 19)
    });
    assert_eq!(query(&log, &["E0", "E1", "E2", "E3", "E4"], &[]), "/log/entry/id");
    assert_eq!(query(&log, &["E760", "E761", "E762", "E763"], &[]), "/log/entry/id");
    // A run near the start of one day may well mean that day.
    assert!(!likely(&log, &values(&["E710", "E711", "E712", "E713"], &[])).explanation.questions.is_empty());
    assert_eq!(query(&log, &["E1", "E18", "E20", "E37"], &[]), r#"/log/entry[level="L1"]/id"#);
}

#[test]
fn a_name_that_nests_is_found_at_any_depth() {
    let tree = collection("book", 60, |i| {
        let depth = 1 + i % 6;
        format!(r#"{}<w class="K{}">W{i}</w>{}"#, "<g>".repeat(depth), i % 7, "</g>".repeat(depth))
    });
    let forest = Forest::parse(&tree).unwrap();
    let learned = likely(&tree, &values(&["W2", "W9", "W23", "W58"], &[])).selection.query;
    assert_eq!(learned.select(&forest), Query::parse(r#"//w[@class="K2"]"#).unwrap().select(&forest), "{learned}");
}

#[test]
fn nodes_count_by_their_weight() {
    // The sample holds as many rare records as common ones, but each common one stands for a hundred.
    let learned = |weight: f32| {
        let mut forest = Forest::default();
        let mut builder = TreeBuilder::default();
        let arena = bumpalo::Bump::new();
        let dtd = Dtd::default();
        let limits = Limits::default();
        forest.open_document("sample".into(), &Bindings::new());
        for i in 0..=60 {
            let text =
                format!("<item><id>I{i}</id><kind>{}</kind></item>", if i % 10 == 5 { "common" } else { "rare" });
            let mut tree = crate::xml::GrowingTree::new(&arena, Default::default());
            let reading = ParseContext { dtd: &dtd, limits: &limits, depth: 0 };
            builder.read_plain(&text, &reading, &mut crate::diagnostics::Repairs::new(false), &mut tree).unwrap();
            forest.add_record(
                &tree.finish(),
                &builder.names,
                &Bindings::new(),
                if i % 10 == 5 { weight } else { 1.0 },
                (0, i),
            );
        }
        forest.close_to(0);
        learn(&forest, &values(&["I8", "I31", "I52"], &[]), LearnSettings::default())
            .unwrap()
            .selection
            .query
            .to_string()
    };
    assert_eq!(learned(1.0), "/item/id");
    assert_eq!(learned(100.0), r#"/item[kind="rare"]/id"#);
}

#[test]
fn a_value_belongs_where_the_other_examples_agree() {
    let xml = collection("r", 50, |i| format!("<p><from>V{}</from><to>V{}</to></p>", i, i + 40));
    assert_eq!(query(&xml, &["V45", "V3", "V20"], &[]), "/r/p/from");
    assert_eq!(query(&xml, &["V45", "V70", "V88"], &[]), "/r/p/to");
}

#[test]
fn wrappers_and_inline_markup() {
    let xml = collection("r", 20, |i| {
        let title = if i == 3 { "<i>Whole</i>".to_owned() } else { format!("On <i>x{i}</i>\n and more") };
        format!("<p><title>{title}</title><genres><genre>G{i}</genre></genres></p>")
    });
    assert_eq!(query(&xml, &["G4"], &[]), "/r/p/genres/genre");
    assert_eq!(query(&xml, &["On x7 and more"], &[]), "/r/p/title");
    assert_eq!(query(&xml, &["Whole"], &[]), "/r/p/title");
}

#[test]
fn examples_of_different_names_make_a_union() {
    let xml = collection("r", 40, |i| {
        format!("<a><title>T{i}</title><x>1</x><y>2</y></a><b><name>N{i}</name><x>1</x><y>2</y></b>")
    });
    assert_eq!(query(&xml, &["T3", "T30", "N7", "N21"], &[]), "/r/a/title | /r/b/name");
}

#[test]
fn negatives_call_for_a_filter_then_alternatives_then_a_negation() {
    let xml = collection("r", 90, |i| {
        let gone = if i % 10 == 9 { "<gone/>" } else { "" };
        format!("<p><id>I{i}</id><hue>{}</hue>{gone}</p>", ["red", "green", "blue", "tan", "grey", "pink"][i % 6])
    });
    assert_eq!(query(&xml, &["I0"], &["I1"]), r#"/r/p[hue="red"]/id"#);
    assert_eq!(query(&xml, &["I0", "I36", "I78", "I2", "I20", "I62"], &["I1"]), r#"/r/p[hue="blue" or hue="red"]/id"#);
    assert_eq!(query(&xml, &["I0", "I31", "I62", "I75"], &["I9", "I19", "I29"]), "/r/p[not(gone)]/id");
}

#[test]
fn exceptions_are_the_last_resort_and_are_announced() {
    let learned = likely(&collection("r", 30, |i| format!("<v>V{i}</v>")), &values(&["V1", "V20"], &["V7"]));
    assert_eq!(learned.selection.query.to_string(), r#"/r/v[not(.="V7")]"#);
    assert!(learned.explanation.notes[0].contains("exceptions"));
}

#[test]
fn conflicts_name_both_examples() {
    assert!(refusal(&shop(), &values(&["T1", "T2"], &["T2"])).contains(r#""T2" is positive, and "T2" is negative"#));
    let (forest, examples) = marked(r#"<r><a xtwig="+">one</a><a xtwig="+">two</a><a xtwig="-">two</a></r>"#);
    for fit in FITS {
        let error =
            learn(&forest, &examples, LearnSettings { fit, ..LearnSettings::default() }).unwrap_err().to_string();
        assert!(error.contains(r#"the positive <a> "two" in text from the negative <a> "two""#), "{error}");
    }
}

#[test]
fn a_search_that_stops_at_its_bound_says_so() {
    let forest = Forest::parse(&collection("r", 12, |i| format!("<p><k>K{i}</k></p>"))).unwrap();
    let examples = values(&["K0", "K1", "K2", "K3", "K4", "K5"], &["K6"]);
    let error =
        learn(&forest, &examples, LearnSettings { class: QueryClass::Twig, fit: Fit::Tightest, has_parent: false })
            .unwrap_err();
    assert!(error.to_string().contains("stopped at its bound"), "{error}");
}

#[test]
fn a_missing_value_is_named_with_the_nearest() {
    let xml = r#"<r><p code="00417"><title>The Peasant War in Germany</title><price>1.50</price><on>2020-03-04</on></p>
        <p code="4170"><title>Capital</title><price>1.55</price><ean>4006381333931</ean></p></r>"#;
    let hint = |value: &str| refusal(xml, &values(&[value], &[]));
    assert!(
        hint("Capitol").contains(r#""Capitol" was not found"#) && hint("Capitol").contains(r#""Capital", in title"#)
    );
    assert!(hint("Peasant War").contains("The Peasant War in Germany"));
    for (typed, original) in [("capital", "Capital"), ("417", "00417"), ("1.5", "1.50"), ("3/4/2020", "2020-03-04")] {
        assert_eq!(likely(xml, &values(&[typed], &[])).explanation.retyped[0].value, original);
    }
    assert!(refusal(xml, &values(&["Capital"], &["Nothing"])).contains("the negative example \"Nothing\""));
}

#[test]
fn the_explanation_has_shares_rivals_and_questions() {
    let shop = shop();
    let examples = values(&["T3", "T360", "T819"], &[]);
    let filter = &likely(&shop, &examples).explanation.filters[0];
    assert_eq!((&*filter.filter, &*filter.words, filter.share), (r#"*[by="A3"]"#, r#"the element has by "A3""#, 0.059));

    // Both examples have the same author and the same language.
    let forest = Forest::parse(&shop).unwrap();
    let mut examples = values(&["T3", "T564"], &[]);
    let learned = likely(&shop, &examples);
    let selected = learned.selection.query.select(&forest);
    let rival = &learned.explanation.rivals[0];
    assert_eq!(Query::parse(&rival.query).unwrap().select(&forest).len() as f64, rival.matches);
    assert!((1..=3).contains(&learned.explanation.questions.len()));
    for question in &learned.explanation.questions {
        assert_eq!(question.example, *forest.value(question.node));
        assert_eq!(question.selected, selected.contains(&question.node));
    }
    examples.positive.extend(values(&["T20", "T207", "T700", "T904"], &[]).positive);
    assert!(likely(&shop, &examples).explanation.questions.is_empty());
}

#[test]
fn any_filter_has_plain_words() {
    let query = r#"/r[not(x)]/p[tag[@k="a"][@v]][price<10 or contains(., "b")][.//by/@id!="1"]"#;
    let filters = explain_filters(&Forest::parse("<r><p>b</p><p/></r>").unwrap(), &Query::parse(query).unwrap());
    let expected = [
        ("the r has no x", 1.0),
        (r#"the p has tag that has attribute k "a" and has attribute v"#, 0.0),
        (r#"the p has price that is below 10 or contains "b""#, 0.5),
        (r#"the p has by (at any depth) with attribute id that is not "1""#, 0.0),
    ];
    assert_eq!(filters.iter().map(|it| (&*it.words, it.share)).collect::<Vec<_>>(), expected);
}

#[test]
fn deep_wide_and_quoted_input_gives_a_query_that_reads_back() {
    let deep = |value: &str| format!("{}<v>{value}</v><k>'\"</k>{}", "<d>".repeat(9_000), "</d>".repeat(9_000));
    let wide = |id: usize| {
        collection("w", 2200, |i| format!("<n{i}>\"{i}'</n{i}>")).replacen("<w>", &format!("<w><v>V{id}</v>"), 1)
    };
    for xml in [
        format!("<r>{}{}{}</r>", deep("V1"), deep("V2"), deep("V3")),
        format!("<r>{}{}{}</r>", wide(1), wide(2), wide(3)),
    ] {
        let forest = Forest::parse(&xml).unwrap();
        for fit in FITS {
            let learned =
                learn(&forest, &values(&["V1", "V2"], &[]), LearnSettings { fit, ..LearnSettings::default() }).unwrap();
            assert_eq!(Query::parse(&learned.selection.query.to_string()).unwrap(), learned.selection.query);
            assert_eq!(learned.selection.query.select(&forest).len(), 3);
        }
    }
}
