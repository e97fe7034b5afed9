//! SQLite files and Excel workbooks. What SQLite shares with PostgreSQL is tested only here.

use calamine::{Data, Reader};
use rusqlite::Connection;
use rusqlite::types::Value;

use crate::support::{Outcome, Scratch};

pub(crate) const SHOP: &str =
    "<r><o id='1' price='19.90' on='2024-03-01'><t>a</t><t>b</t></o><o id='2' price='5'/></r>";
pub(crate) const TABLES: &str = "\
    tables.order = { query.xpath = '//o', key = ['id'], fields = { id = '@id', price = '@price', on = '@on' } }\n\
    tables.tag = { parent = 'order', query.xpath = 't', fields.text = '.' }";

fn load(scratch: &Scratch, xml: &str, path: &str, tables: &str) -> Outcome {
    scratch.write("in.xml", xml);
    scratch.job(&format!("input.paths = ['in.xml']\noutput = {{ path = '{path}', types = 'infer' }}\n{tables}"))
}

pub(crate) fn execute(scratch: &Scratch, statements: &str) {
    Connection::open(scratch.path("out.db")).unwrap().execute_batch(statements).unwrap();
}

/// The rows, with `|` between their cells and `;` between them. Texts are in quotes.
pub(crate) fn ask(scratch: &Scratch, query: &str) -> String {
    let database = Connection::open(scratch.path("out.db")).unwrap();
    let mut statement = database.prepare(query).unwrap();
    let width = statement.column_count();
    let cell = |value| match value {
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => format!("{number:?}"),
        Value::Text(text) => format!("'{text}'"),
        _ => "null".to_owned(),
    };
    let rows =
        statement.query_map([], |row| Ok(Vec::from_iter((0..width).map(|at| cell(row.get_unwrap(at)))).join("|")));
    Vec::from_iter(rows.unwrap().map(Result::unwrap)).join(";")
}

#[test]
fn related_tables_get_their_types_and_keys() {
    let scratch = Scratch::new();
    load(&scratch, SHOP, "out.db", TABLES).says(0, &["4 rows in 2 tables"]);
    assert_eq!(ask(&scratch, "select * from \"order\""), "1|19.9|'2024-03-01';2|5.0|null");
    assert_eq!(ask(&scratch, "select * from tag"), "1|1|'a';1|2|'b'");
    assert_eq!(ask(&scratch, "select \"table\", \"to\" from pragma_foreign_key_list('tag')"), "'order'|'id'");
    assert_eq!(scratch.names(), ["in.xml", "job.toml", "out.db"]);
}

#[test]
fn what_the_user_has_added_outlives_a_load_that_adds_a_column() {
    let scratch = Scratch::new();
    load(&scratch, SHOP, "out.db", TABLES).says(0, &[]);
    execute(
        &scratch,
        "create table note(id references \"order\" on delete cascade); insert into note values (1);
         create view texts as select text from tag; create index by_text on tag(text)",
    );
    let with_length = TABLES.replace("fields.text = '.'", "fields = { text = '.', n = 'string-length()' }");
    load(&scratch, "<r><o id='1' price='7'><t>42</t></o></r>", "out.db", &with_length).says(0, &[]);
    assert_eq!(ask(&scratch, "select * from tag indexed by by_text, texts, note"), "1|1|'42'|2|'42'|1");
    assert_eq!(ask(&scratch, "select * from \"order\""), "1|7.0|null");
}

#[test]
fn a_load_that_fails_changes_nothing() {
    let scratch = Scratch::new();
    let twice = "<r><o id='3'/><o id='3'><t>x</t></o></r>";
    load(&scratch, twice, "out.db", TABLES).says(2, &["same key", "(id)=(3)"]);
    assert_eq!(scratch.names(), ["in.xml", "job.toml"]);

    load(&scratch, SHOP, "out.db", TABLES).says(0, &[]);
    let before = std::fs::read(scratch.path("out.db")).unwrap();
    load(&scratch, twice, "out.db", TABLES).says(2, &["same key"]);
    load(&scratch, &SHOP[..40], "out.db", TABLES).says(2, &[]);
    load(&scratch, &SHOP.replace("'5'", "'free'"), "out.db", TABLES).says(2, &["\"price\"", "has the type REAL"]);
    load(&scratch, SHOP, "out.db", &TABLES.replace("['id']", "['price']")).says(2, &["has the key (id)"]);
    assert_eq!(std::fs::read(scratch.path("out.db")).unwrap(), before);
}

#[test]
fn a_table_of_the_users_is_filled_only_on_request() {
    let scratch = Scratch::with("in.xml", SHOP);
    execute(&scratch, "create table records(ID integer, mine default 'x'); insert into records values (9, 'y')");
    let arguments = ["--query", "//o", "--field", "id=@id", "--types", "infer", "-o", "out.db", "in.xml"];
    scratch.run(&arguments).says(2, &["did not make it", "--overwrite"]);
    assert_eq!(ask(&scratch, "select * from records"), "9|'y'");
    scratch.run(&[&arguments[..], &["--overwrite"]].concat()).says(0, &[]);
    assert_eq!(ask(&scratch, "select * from records"), "1|'x';2|'x'");
    scratch.write("out.db", "some notes").run(&arguments).says(2, &["no SQLite database"]);
}

#[test]
fn children_that_a_run_no_longer_has_do_not_stay_with_new_parents() {
    let scratch = Scratch::new();
    load(&scratch, SHOP, "out.db", TABLES).says(0, &[]);
    load(&scratch, SHOP, "out.db", TABLES.lines().next().unwrap()).says(0, &["\"tag\" was emptied"]);
    assert_eq!(ask(&scratch, "select count(*) from tag"), "0");
}

#[test]
fn lists_are_json_and_names_that_differ_in_case_keep_their_columns() {
    let scratch = Scratch::new();
    let whole = "query.xpath = '//o'";
    let xml = "<r><o><ID>a</ID><id>b</id><t>1</t><t>2</t><p u='kg'>12345678901234567.5</p></o></r>";
    load(&scratch, xml, "out.db", whole).says(0, &["so it is \"id_2\""]);
    let row = r##"'a'|'b'|'[1,2]'|'{"@u":"kg","#text":12345678901234567.5}'"##;
    assert_eq!(ask(&scratch, "select * from records"), row);
    load(&scratch, "<r><o><id>c</id><n>12345678901234567.5</n></o></r>", "out.db", whole).says(0, &[]);
    assert_eq!(ask(&scratch, "select \"ID\", id_2, n from records"), "null|'c'|'12345678901234567.5'");
}

fn sheet(scratch: &Scratch, name: &str) -> Vec<Vec<Data>> {
    let mut book = calamine::open_workbook_auto(scratch.path("out.xlsx")).unwrap();
    assert!(book.worksheet_formula(name).unwrap().is_empty());
    book.worksheet_range(name).unwrap().rows().map(<[Data]>::to_vec).collect()
}

#[test]
fn a_workbook_has_a_sheet_of_typed_cells_for_each_table() {
    let scratch = Scratch::new();
    for _ in 0..2 {
        let xml = SHOP.replace(">a<", ">=1+1<").replace(">b<", ">007_x0041_<").replace("'2'", "'9007199254740993'");
        load(&scratch, &xml, "out.xlsx", TABLES).says(0, &[]);
    }
    let orders = sheet(&scratch, "order");
    assert_eq!(orders[1][..2], [Data::Float(1.0), Data::Float(19.9)]);
    assert!(matches!(orders[1][2], Data::DateTime(day) if day.to_ymd_hms_milli() == (2024, 3, 1, 0, 0, 0, 0)));
    assert_eq!(orders[2], [Data::String("9007199254740993".into()), Data::Float(5.0), Data::Empty]);
    let texts = Vec::from_iter(sheet(&scratch, "tag").into_iter().map(|row| row[2].to_string()));
    assert_eq!(texts, ["text", "=1+1", "007_x0041_"]);
}

#[test]
fn what_excel_cannot_hold_is_refused() {
    let scratch = Scratch::new();
    let one = "query.xpath = '//o'\nfields.v = '.'";
    load(&scratch, &format!("<o>{}</o>", "😀".repeat(16_384)), "out.xlsx", one)
        .says(2, &["32,767 characters", "row 1"]);
    let rows =
        "query.xpath = '/r'\nfields = { a = { xpath = 'o', explode = true }, b = { xpath = 'o', explode = true } }";
    let half = format!("<r>{}</r>", "<o/>".repeat(725));
    load(&scratch, &half.repeat(2), "out.xlsx", rows).says(2, &["1,051,250 rows", "Excel cannot hold"]);
    assert_eq!(scratch.names(), ["in.xml", "job.toml"]);
}

#[test]
#[cfg(unix)]
fn a_lack_of_room_for_a_sheet_is_an_error_that_leaves_nothing() {
    let scratch = Scratch::with("in.xml", format!("<r>{}</r>", "<o>a</o>".repeat(30_000)));
    // The limit leaves room for the staged rows, but not for their markup.
    let run = "trap '' XFSZ; ulimit -f 1000; exec \"$0\" -q --query //o --field v=. -o out.xlsx in.xml";
    let mut shell = std::process::Command::new("sh");
    let done = shell.args(["-c", run, env!("CARGO_BIN_EXE_xtwig-batch")]).current_dir(scratch.path("")).output();
    let err = String::from_utf8(done.unwrap().stderr).unwrap();
    assert!(err.starts_with("error: cannot write out.xlsx"), "{err}");
    assert_eq!(scratch.names(), ["in.xml"]);
}

#[test]
fn runs_that_make_one_file_at_once_keep_each_others_tables() {
    let scratch = Scratch::with("in.xml", SHOP);
    let start = |name: &str| {
        let job =
            format!("input.paths = ['in.xml']\nquery.xpath = '//t'\noutput = {{ path = 'out.db', table = '{name}' }}");
        scratch.write(name, job).command(&["--config", name]).spawn().unwrap()
    };
    assert!(["a", "b", "c"].map(start).iter_mut().all(|run| run.wait().unwrap().success()));
    assert_eq!(ask(&scratch, "select count(*) from a, b, c"), "8");
}
