//! How often a few rows give exactly the table that was meant, on generated feeds of several shapes.

use fastrand::Rng;

use crate::learn::{Example, Examples, LearnSettings, learn};
use crate::query::{Field, Query, Selection};
use crate::table::{Row, RowReader};
use crate::xml::Forest;

const RECORDS: usize = 48;
const FIRST_EXAMPLES: usize = 3;
const MOST_CORRECTIONS: usize = 3;

/// A way to make a feed, and the tables that users want of it. A table is its query, and then `; name=column`.
struct FeedShape {
    generate: fn(&mut Rng) -> String,
    tables: &'static [&'static str],
}

const SHAPES: [FeedShape; 6] = [
    FeedShape {
        generate: shop,
        tables: &[
            "//offer; name=name; cost=price; code=@id",
            "//offer[@stock='yes']; name=name; cost=price",
            "//offer; name=name; hue=param[@name='colour']",
            "//offer; name=name; aisle=//category[@id=current()/in]",
        ],
    },
    FeedShape {
        generate: bibliography,
        tables: &[
            "/papers/*; title=title; kind=name(); when=year",
            "//article; title=title; lead=author[1]",
            "//article[venue='Alpha']; title=title; when=year",
            "//author; who=.; work=../title",
        ],
    },
    FeedShape {
        generate: rates,
        tables: &["//rate; day=../@date; unit=@unit; value=@value", "//rate[@unit='Beta']; day=../@date; value=@value"],
    },
    FeedShape {
        generate: map,
        tables: &[
            "//way; id=@id; points=count(nd)",
            "//way[tag[@k='kind']/@v='Alpha']; id=@id; label=tag[@k='name']/@v",
        ],
    },
    FeedShape {
        generate: property_list,
        tables: &["//dict; song=key[.='Name']/following-sibling::*[1]; plays=key[.='Count']/following-sibling::*[1]"],
    },
    FeedShape {
        generate: staff,
        tables: &[
            "//person; who=concat(first,' ',last); team=../@name",
            "//person; last=last; year=substring-before(joined,'-')",
            "//person[phone]; last=last; phone=phone",
        ],
    },
];

fn word(rng: &mut Rng) -> String {
    std::iter::once(rng.uppercase()).chain((0..rng.usize(4..9)).map(|_| rng.lowercase())).collect()
}

fn code(rng: &mut Rng) -> &'static str {
    ["Alpha", "Beta", "Gamma"][rng.usize(..3)]
}

fn repeated(rng: &mut Rng, count: usize, item: &dyn Fn(&mut Rng, usize) -> String) -> String {
    (0..count).map(|number| item(rng, number)).collect()
}

fn shop(rng: &mut Rng) -> String {
    let categories = repeated(rng, 6, &|rng, id| format!("<category id='c{id}'>{}</category>", word(rng)));
    let offers = repeated(rng, RECORDS, &|rng, id| {
        let mut params = [("colour", code(rng).to_owned()), ("size", rng.u8(1..9).to_string())];
        rng.shuffle(&mut params);
        let params = params.map(|(name, value)| format!("<param name='{name}'>{value}</param>")).concat();
        let stock = if rng.u8(..3) == 0 { "yes" } else { "no" };
        let (name, price, category) = (word(rng), rng.u32(100..9999), rng.u8(..6));
        format!(
            "<offer id='o{id}' stock='{stock}'><name>{name}</name><price>{price}</price><in>c{category}</in>{params}</offer>"
        )
    });
    format!("<shop><categories>{categories}</categories><offers>{offers}</offers></shop>")
}

fn bibliography(rng: &mut Rng) -> String {
    let papers = repeated(rng, RECORDS, &|rng, _| {
        let (kind, count) = (["article", "article", "book"][rng.usize(..3)], rng.usize(1..4));
        let authors = repeated(rng, count, &|rng, _| format!("<author>{}</author>", word(rng)));
        let (title, year, venue) = (word(rng), rng.u32(1990..2030), code(rng));
        format!("<{kind}>{authors}<title>{title}</title><year>{year}</year><venue>{venue}</venue></{kind}>")
    });
    format!("<papers>{papers}</papers>")
}

fn rates(rng: &mut Rng) -> String {
    let days = repeated(rng, RECORDS / 3, &|rng, day| {
        let rates =
            ["Alpha", "Beta", "Gamma"].map(|unit| format!("<rate unit='{unit}' value='1.{}'/>", rng.u32(1000..9999)));
        format!("<day date='2031-05-{:02}'>{}</day>", day + 1, rates.concat())
    });
    format!("<rates>{days}</rates>")
}

fn map(rng: &mut Rng) -> String {
    let ways = repeated(rng, RECORDS, &|rng, id| {
        let count = rng.usize(2..7);
        let points = repeated(rng, count, &|rng, _| format!("<nd ref='{}'/>", rng.u32(10_000..99_999)));
        let mut tags =
            [("name", word(rng)), ("kind", code(rng).to_owned())].map(|(k, v)| format!("<tag k='{k}' v='{v}'/>"));
        rng.shuffle(&mut tags);
        format!("<way id='{}'>{points}{}</way>", 500 + id, tags.concat())
    });
    format!("<map>{ways}</map>")
}

fn property_list(rng: &mut Rng) -> String {
    let songs = repeated(rng, RECORDS, &|rng, _| {
        let album = if rng.bool() { format!("<key>Album</key><string>{}</string>", word(rng)) } else { String::new() };
        let (name, count) = (word(rng), rng.u32(1..900));
        format!("<dict>{album}<key>Name</key><string>{name}</string><key>Count</key><integer>{count}</integer></dict>")
    });
    format!("<list>{songs}</list>")
}

fn staff(rng: &mut Rng) -> String {
    let person = |rng: &mut Rng, _| {
        let phone = if rng.bool() { format!("<phone>555-{}</phone>", rng.u32(1000..9999)) } else { String::new() };
        let (first, last, year, month) = (word(rng), word(rng), rng.u32(2000..2030), rng.u8(1..10));
        format!("<person><first>{first}</first><last>{last}</last><joined>{year}-0{month}-01</joined>{phone}</person>")
    };
    let teams = repeated(rng, RECORDS / 4, &|rng, _| {
        format!("<team name='{}'>{}</team>", word(rng), repeated(rng, 4, &person))
    });
    format!("<staff>{teams}</staff>")
}

fn hidden_table(text: &str) -> Selection {
    let mut parts = text.split("; ");
    let query = Query::parse(parts.next().unwrap()).unwrap();
    let field = |(name, query): (&str, &str)| Field::new(name, Query::parse_relative(query).unwrap());
    Selection { fields: parts.filter_map(|it| it.split_once('=')).map(field).collect(), ..Selection::of(query) }
}

fn rows_of(forest: &Forest, table: &Selection) -> Vec<Row> {
    let mut reader = RowReader::new(forest, &table.fields);
    table.query.select(forest).into_iter().flat_map(|record| reader.rows(record)).collect()
}

/// Plays a user who gives random rows, and then corrects the first row that is missing, or else the first too many.
/// It returns the number of corrections after which the table is right, if it ever is.
fn corrections_needed(rng: &mut Rng, forest: &Forest, wanted: &[Row]) -> Option<usize> {
    let mut shuffled = wanted.to_vec();
    rng.shuffle(&mut shuffled);
    let positive = shuffled.into_iter().take(FIRST_EXAMPLES).map(Example::Row).collect();
    let mut examples = Examples { positive, negative: Vec::new() };
    for corrections in 0..=MOST_CORRECTIONS {
        let rows = rows_of(forest, &learn(forest, &examples, LearnSettings::default()).ok()?.selection);
        if rows == wanted {
            return Some(corrections);
        }
        match wanted.iter().find(|row| !rows.contains(row)) {
            Some(missing) => examples.positive.push(Example::Row(missing.clone())),
            None => examples.negative.push(Example::Row(rows.into_iter().find(|row| !wanted.contains(row))?)),
        }
    }
    None
}

#[test]
fn a_few_rows_give_most_tables_and_corrections_give_the_rest() {
    let mut outcomes = Vec::new();
    for (shape, seed) in SHAPES.iter().flat_map(|shape| (0..5).map(move |seed| (shape, seed))) {
        let mut rng = Rng::with_seed(seed);
        let forest = Forest::parse(&(shape.generate)(&mut rng)).unwrap();
        for table in shape.tables {
            let wanted = rows_of(&forest, &hidden_table(table));
            assert!(wanted.len() > FIRST_EXAMPLES, "{table}");
            outcomes.push((corrections_needed(&mut rng, &forest, &wanted), seed, table));
        }
    }
    let at_once = outcomes.iter().filter(|(needed, ..)| *needed == Some(0)).count();
    let in_the_end = outcomes.iter().filter(|(needed, ..)| needed.is_some()).count();
    outcomes.retain(|(needed, ..)| *needed != Some(0));
    assert!(at_once >= 59 && in_the_end >= 79, "{at_once} and {in_the_end} of 80 are right; the others: {outcomes:#?}");
}
