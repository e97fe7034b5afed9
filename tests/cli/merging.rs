//! Merging and appending, deletions, and loading each file once.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::changes::{OUTPUTS, Replica, changes, feed, lines, night};
use crate::server::{Server, reply};
use crate::stores::{ask, execute};
use crate::support::{Outcome, Scratch};

pub(crate) const ARTICLES: &str = "
[tables.article]
query.xpath = '/set/a'
fields = { id = 'id', title = 't' }
key = ['id']
delete = '/set/gone/id'

[tables.author]
parent = 'article'
query.xpath = 'by'
fields = { name = '@name' }
key = ['id', '_position']

[tables.place]
parent = 'author'
query.xpath = 'at'
fields = { town = '.' }
";

#[derive(Clone)]
struct Article {
    title: char,
    /// Each with their towns.
    authors: Vec<(char, Vec<char>)>,
}

impl Article {
    fn random(rng: &mut Rng) -> Self {
        let author = |rng: &mut Rng| (rng.char('a'..='b'), (0..rng.usize(..3)).map(|_| rng.char('x'..='y')).collect());
        Self { title: rng.char('s'..='t'), authors: (0..rng.usize(..3)).map(|_| author(rng)).collect() }
    }

    fn xml(&self, id: u8) -> String {
        let towns = |towns: &[char]| String::from_iter(towns.iter().map(|town| format!("<at>{town}</at>")));
        let authors = self.authors.iter().map(|(name, at)| format!("<by name='{name}'>{}</by>", towns(at)));
        format!("<a><id>k{id}</id><t>{}</t>{}</a>", self.title, String::from_iter(authors))
    }
}

fn expected_rows(articles: &BTreeMap<u8, Article>) -> Vec<String> {
    let mut rows = Vec::new();
    for (id, Article { title, authors }) in articles {
        let id = format!("k{id}");
        rows.push(json!({ "id": id, "title": title }));
        for (position, (name, towns)) in (1..).zip(authors) {
            rows.push(json!({ "id": id, "_position": position, "name": name }));
            let place = |(own, town)| json!({ "id": id, "author_position": position, "_position": own, "town": town });
            rows.extend((1..).zip(towns).map(place));
        }
    }
    sorted(&mut rows.iter())
}

fn sorted(rows: &mut dyn Iterator<Item = &Value>) -> Vec<String> {
    let mut texts = Vec::from_iter(rows.map(Value::to_string));
    texts.sort();
    texts
}

/// Runs random nights in all modes, and holds the changes to what applying each record in turn gives.
pub(crate) fn assert_follows_the_model(path: &str, seed: u64) {
    let (scratch, mut rng) = (Scratch::new(), Rng::with_seed(seed));
    let (mut articles, mut replica) = (BTreeMap::new(), Replica::default());
    let rules = [
        ("merge", "last"),
        ("merge", "last"),
        ("merge", "first"),
        ("append", "first"),
        ("replace", "last"),
        ("append", "last"),
        ("merge", "last"),
    ];
    for (mode, rule) in rules {
        let (mut xml, mut seen) = (String::new(), Vec::new());
        articles.retain(|_, _| mode != "replace");
        for number in 0..rng.usize(6..14) {
            let (id, article) = (rng.u8(..9), Article::random(&mut rng));
            if mode == "merge" && number > 0 && rng.u8(..4) == 0 {
                xml += &format!("<gone><id>k{id}</id></gone>");
                articles.remove(&id);
                seen.retain(|&other| other != id);
                continue;
            }
            xml += &article.xml(id);
            if rule == "last" || !seen.contains(&id) && (mode == "merge" || !articles.contains_key(&id)) {
                articles.insert(id, article);
            }
            seen.push(id);
        }
        let tables = if mode == "merge" { ARTICLES.to_owned() } else { ARTICLES.replace("delete =", "# ") };
        let settings = format!("mode = '{mode}'\non_duplicate_key = '{rule}'\nmax_removed_share = 1.0");
        night(&scratch, &format!("<set>{xml}</set>"), &tables, path, &settings).says(0, &[]);
        replica.apply(&scratch.read("changes.jsonl"));
        assert_eq!(
            sorted(&mut replica.0.values()),
            expected_rows(&articles),
            "{path}, seed {seed}: {mode} {rule} {xml}"
        );
    }
    // The tables themselves have those rows and no others, if a whole dump of them changes nothing.
    let dump = String::from_iter(articles.iter().map(|(&id, article)| article.xml(id)));
    night(&scratch, &format!("<set>{dump}</set>"), &ARTICLES.replace("delete =", "# "), path, "")
        .says(0, &["0 inserted, 0 updated, 0 deleted"]);
}

#[test]
fn every_output_follows_the_records_in_their_order() {
    for (seed, path) in (0..).zip(OUTPUTS) {
        let has_room = path.ends_with(".db") || path.ends_with(".xlsx");
        let path = if has_room { path.to_owned() } else { path.replace("out", "out/{table}") };
        [seed, seed + 100].into_iter().for_each(|seed| assert_follows_the_model(&path, seed));
    }
}

/// The rows take many batches and blocks, and their keys do not fit in one chunk of a spill.
#[test]
fn a_large_merge_keeps_the_last_version_of_each_key() {
    let scratch = Scratch::new();
    let article = |id: u32, name: &str| format!("<a><id>{id}</id><t>{}</t><by name='{name}'/></a>\n", "t".repeat(60));
    let first = String::from_iter((0..20_000).map(|id| article(id, "old")));
    let event = |id: u32| if id.is_multiple_of(3) { format!("<gone><id>{id}</id></gone>") } else { article(id, "new") };
    let second =
        String::from_iter((10_000..25_000).map(|id| article(id, "passing")).chain((10_000..25_000).map(event)));
    for xml in [first, second] {
        night(&scratch, &format!("<set>{xml}</set>"), ARTICLES, "{table}.csv", "mode = 'merge'").says(0, &[]);
    }
    let kept = (0..10_000).map(|id| format!("{id},1,old\n"));
    let new = (10_000..25_000).filter(|id| id % 3 != 0).map(|id| format!("{id},1,new\n"));
    assert!(scratch.read("author.csv") == format!("id,_position,name\n{}", String::from_iter(kept.chain(new))));
}

pub(crate) fn load_folder(scratch: &Scratch, path: &str, input: &str) -> Outcome {
    let output = format!("path = '{path}'\nmode = 'merge'\nchanges = 'changes.jsonl'\nreport = 'report.json'");
    scratch.job(&format!("[input]\npaths = ['in']\nnew_files_only = true\n{input}\n[output]\n{output}\n{ARTICLES}"))
}

pub(crate) fn articles(records: &[(u8, &str)], gone: &[u8]) -> String {
    let record =
        |(id, title): &(u8, &str)| format!("<a><id>{id}</id><t>{title}</t><by name='{title}'><at>x</at></by></a>");
    let gone = String::from_iter(gone.iter().map(|id| format!("<id>{id}</id>")));
    format!("<set>{}<gone>{gone}</gone></set>", String::from_iter(records.iter().map(record)))
}

pub(crate) fn assert_loads_each_file_once(path: &str) {
    let scratch = Scratch::with("in/1.xml", articles(&[(1, "A"), (2, "B"), (3, "C")], &[]));
    let files =
        |scratch: &Scratch| ["files", "loaded_before"].map(|key| scratch.json("report.json")[key].as_u64().unwrap());
    load_folder(&scratch, path, "").says(0, &["9 inserted"]);
    load_folder(&scratch, path, "").says(0, &["nothing is new; 1 file was loaded before"]);
    assert_eq!((scratch.read("changes.jsonl").as_str(), files(&scratch)), ("", [0, 1]));

    // A file that is written again with the same bytes is not new.
    scratch
        .write("in/1.xml", scratch.read("in/1.xml"))
        .write("in/2.xml", articles(&[(1, "D")], &[2, 3]))
        .write("in/3.xml", articles(&[(3, "E")], &[]));
    load_folder(&scratch, path, "").says(0, &["0 inserted, 4 updated, 3 deleted"]);
    assert_eq!(files(&scratch), [2, 1]);
    assert_eq!(
        scratch.json("report.json")["tables"]["author"]["changes"],
        json!({ "inserted": 0, "updated": 2, "deleted": 1 })
    );

    std::fs::remove_file(scratch.path("in/1.xml")).unwrap();
    load_folder(scratch.write("in/3.xml", articles(&[(3, "F")], &[])), path, "").says(0, &["2 updated"]);
    load_folder(scratch.write("in/4.xml", articles(&[], &[1, 77])), path, "")
        .says(0, &["0 inserted, 0 updated, 3 deleted"]);
    assert_eq!(files(&scratch), [1, 2]);

    // Neither a bad file nor one in which nothing matches counts as loaded.
    scratch.write("in/5.xml", "<other/>");
    for _ in 0..2 {
        load_folder(&scratch, path, "").says(0, &["no records matched", "from 1 file"]);
    }
    scratch.write("in/6.xml.gz", b"\x1f\x8b\x08 damaged").write("in/7.xml", articles(&[(7, "G")], &[]));
    load_folder(&scratch, path, "on_error = 'skip'").says(0, &["3 inserted", "1 bad file"]);
    load_folder(&scratch, path, "").says(2, &["6.xml.gz"]);
}

#[test]
fn each_file_is_loaded_once_until_it_changes() {
    ["out.db", "out.xlsx", "out/{table}.parquet"].into_iter().for_each(assert_loads_each_file_once);
}

#[test]
fn the_list_of_loaded_files_holds_only_for_its_tables() {
    let scratch = Scratch::with("in/1.xml", articles(&[(1, "A")], &[]));
    load_folder(&scratch, "out/{table}.csv", "").says(0, &[]);
    load_folder(scratch.write("out/place.csv", "id,author_position,_position,town\n"), "out/{table}.csv", "")
        .says(3, &["not as the last run left them", ".article.csv.loaded"]);
    scratch.run(&["-c", "job.toml", "--accept-drift"]).says(0, &["nothing is new"]);
    load_folder(&scratch, "out/{table}.csv", "").says(0, &["nothing is new"]);
    ["article", "author", "place"]
        .iter()
        .for_each(|name| std::fs::remove_file(scratch.path(&format!("out/{name}.csv"))).unwrap());
    load_folder(&scratch, "out/{table}.csv", "").says(0, &["3 inserted"]);

    load_folder(&scratch, "out.db", "").says(0, &[]);
    execute(&scratch, "DROP TABLE place");
    load_folder(&scratch, "out.db", "").says(3, &["_xtwig_state"]);
    execute(&scratch, "DROP TABLE author; DROP TABLE article");
    load_folder(&scratch, "out.db", "").says(0, &["3 inserted"]);
}

/// These texts are what format 1 has stored, and must never be edited.
#[test]
fn a_stored_state_of_format_1_is_read() {
    const INPUT: &str = "<r><a id='1'/></r>";
    const FILES: &str = r#""files":[{"name":"in/1.xml","version":"18-2198ce20bf4da324","metadata":"18-1767225600000000000-1767225600.0"}]"#;
    let job = |path: &str| {
        format!(
            "input = {{ paths = ['in'], new_files_only = true }}\nquery.xpath = '//a'\nfields.id = '@id'\noutput = {{ path = '{path}', mode = 'append' }}"
        )
    };
    let scratch = Scratch::with("in/1.xml", INPUT);
    scratch
        .write("out.csv", "id\n1\n")
        .write(".out.csv.loaded", format!(r#"{{"xtwig_state":1,"tables":["5-8ce55faf72b580ed"],{FILES}}}"#));
    execute(
        &scratch,
        &format!(
            r#"CREATE TABLE "records" ("id" TEXT, CONSTRAINT _xtwig CHECK (1 = 1)); INSERT INTO records VALUES ('1');
        CREATE TABLE _xtwig_state (name text PRIMARY KEY, state text NOT NULL);
        INSERT INTO _xtwig_state VALUES ('records', '{{"xtwig_state":1,"stamp":"00c0ffee00c0ffee","tables":["records"],{FILES}}}')"#
        ),
    );
    scratch.write("in/2.xml", INPUT.replace('1', "2"));
    for path in ["out.csv", "out.db"] {
        scratch.job(&job(path)).says(0, &["1 inserted", "1 file was loaded before"]);
    }
    assert_eq!(
        [scratch.read("out.csv"), ask(&scratch, "SELECT group_concat(id) FROM records")],
        ["id\n1\n2\n", "'1,2'"]
    );
    scratch.write(".out.csv.loaded", r#"{"xtwig_state":2}"#).job(&job("out.csv")).says(2, &["has format 2", "upgrade"]);
    scratch.write(".out.csv.loaded", "{").job(&job("out.csv")).says(2, &["is damaged"]);
}

pub(crate) fn assert_appends(path: &str) {
    let tables = "tables.a = { query.xpath = '//a', fields.n = '@n' }
        tables.b = { parent = 'a', query.xpath = 'b', fields.v = '.' }
        tables.c = { query.xpath = '//c', fields.id = '.', key = ['id'] }";
    let scratch = Scratch::new();
    let append = |key: u8| {
        night(&scratch, &format!("<r><a n='x'/><a n='y'><b>v</b></a><c>{key}</c></r>"), tables, path, "mode = 'append'")
    };
    [1, 2].into_iter().for_each(|key| _ = append(key).says(0, &["4 inserted, 0 updated"]));
    let rows = Vec::from_iter(changes(&scratch).iter().map(|change| change["row"].to_string()));
    assert_eq!(
        rows[..3],
        [r#"{"_id":3,"n":"x"}"#, r#"{"_id":4,"n":"y"}"#, r#"{"_parent":4,"_position":1,"v":"v"}"#],
        "{path}"
    );
    append(1).says(2, &["already has a row with the key (id)=(1)"]);
}

#[test]
fn appended_rows_are_numbered_on_and_keep_their_keys_apart() {
    ["out.db", "out.xlsx", "{table}.jsonl", "{table}.csv", "{table}.parquet"].into_iter().for_each(assert_appends);
}

#[test]
fn a_merged_file_has_one_type_for_each_key() {
    let fields = "query.xpath = '//e'\nfields = { id = '@id', n = '@n', tag = 'tag' }";
    for path in ["out.jsonl", "out.parquet"] {
        let (scratch, mut replica) = (Scratch::new(), Replica::default());
        for xml in [
            "<e id='1' n='7'><tag>a</tag></e>",
            "<e id='2' n='7a'><tag>b</tag><tag>c</tag></e>",
            "<e id='3' n='8'><tag>d</tag></e>",
        ] {
            night(&scratch, xml, fields, path, "key = ['id']\nmode = 'merge'\ntypes = 'infer'").says(0, &[]);
            replica.apply(&scratch.read("changes.jsonl"));
        }
        let rows = [
            r#"{"id":1,"n":"7","tag":["a"]}"#,
            r#"{"id":2,"n":"7a","tag":["b","c"]}"#,
            r#"{"id":3,"n":"8","tag":["d"]}"#,
        ];
        assert_eq!(sorted(&mut replica.0.values()), rows);
    }
}

#[test]
fn a_text_that_looks_like_a_list_stays_text_in_merged_csv() {
    let scratch = Scratch::new();
    let fields = "query.xpath = '//e'\nfields = { id = '@id', json = '@v', tag = 't' }";
    for xml in ["<e id='1' v='[1,2]'><t>a</t><t>b</t></e>", "<e id='2' v='[3]'><t>c</t></e>"] {
        night(&scratch, xml, fields, "out.csv", "key = ['id']\nmode = 'merge'").says(0, &["0 updated"]);
    }
    assert_eq!(scratch.read("out.csv"), "id,json,tag\n1,\"[1,2]\",\"[\"\"a\"\",\"\"b\"\"]\"\n2,[3],\"[\"\"c\"\"]\"\n");
}

#[test]
fn a_merge_loses_no_column_unasked() {
    let scratch = Scratch::new();
    let merge = |fields: &str| {
        let selection = format!("query.xpath = '//e'\nfields = {{ id = '@id', {fields} }}");
        night(
            &scratch,
            &format!("<e id='{}' a='x' b='1'/>", fields.len()),
            &selection,
            "out.jsonl",
            "key = ['id']\nmode = 'merge'",
        )
    };
    merge("a = '@a'").says(0, &[]);
    merge("a = { xpath = '@b', type = 'integer' }").says(2, &["it has \"x\" in the column \"a\""]);
    merge("b = '@b' ").says(3, &["columns that no field gives: a"]);
    scratch.run(&["-c", "job.toml", "--accept-drift"]).says(0, &[]);
    assert_eq!(lines(&scratch.read("out.jsonl")), [json!({ "id": "8", "b": null }), json!({ "id": "9", "b": "1" })]);
}

pub(crate) fn assert_deletes_by_typed_keys(path: &str) {
    let scratch = Scratch::new();
    let fields = "query.xpath = '//e'\nfields = { n = { xpath = '@n', type = 'decimal' }, at = { xpath = '@at', type = 'date' } }";
    let delete = "key = ['n', 'at']\nmode = 'merge'\ndelete = { xpath = '//*[@gone]', key = { n = '@n', at = '@at' } }";
    let first = "<r><e n='1.5' at='2024-03-01T10:00:00+01:00'/><e n='2.25' at='2024-03-01T10:00:00Z'/><e gone='' n='3' at='2024-03-01T10:00:00Z'/></r>";
    night(&scratch, first, fields, path, delete).says(0, &["2 inserted"]);
    let second = "<x gone='' n='01.50' at='Fri, 01 Mar 2024 10:00:00 +0100'/>";
    night(&scratch, second, fields, path, &format!("{delete}\nmax_removed_share = 0.1")).says(3, &["1 of 2"]);
    night(&scratch, second, fields, path, delete).says(0, &["0 inserted, 0 updated, 1 deleted"]);
}

#[test]
fn a_deletion_reads_its_key_as_the_fields_do() {
    OUTPUTS.into_iter().for_each(assert_deletes_by_typed_keys);
}

#[test]
fn a_wrapper_lets_updates_have_any_size() {
    let scratch = Scratch::new();
    let job = "query.xpath = '//offer'\nfields = { id = '@id', price = 'price' }\nwrapper.path = 'w'";
    let run = |xml: &str| night(&scratch, xml, job, "out.db", "key = ['id']\nmode = 'merge'\ndelete = '//gone'");
    run(&feed((0..500).map(|id| (id, id + 1000)))).says(0, &[]);
    run(&feed([(3, 1500), (600, 1200)])).says(0, &["1 inserted, 1 updated"]);
    run("<shop><day>3</day><gone>4</gone></shop>").says(0, &["1 deleted"]);
    run(&feed((5..9).map(|id| (id, id + 1000))).replace("offer", "item").replace("</shop>", "<gone>9</gone></shop>"))
        .says(3, &["/shop/item"]);
}

pub(crate) fn assert_small_updates_fit_the_columns(path: &str) {
    let scratch = Scratch::new();
    let fields =
        "query.xpath = '//e'\nfields = { id = '@id', n = '@n', tag = 't', long = { xpath = '@d', type = 'decimal' } }";
    for xml in ["<e id='1' n='7' d='0.12345678901234567'><t>a</t><t>b</t></e>", "<e id='2' n='' d='5'><t>c</t></e>"] {
        night(&scratch, xml, fields, path, "key = ['id']\nmode = 'merge'\ntypes = 'infer'")
            .says(0, &["1 inserted, 0 updated"]);
    }
    let row = &changes(&scratch)[0]["row"];
    assert_eq!([&row["n"], &row["tag"]], [&Value::Null, &json!(["c"])], "{path}");
}

#[test]
fn a_small_update_fits_the_columns_of_the_whole_table() {
    OUTPUTS.into_iter().for_each(assert_small_updates_fit_the_columns);
}

#[test]
fn what_is_set_aside_neither_replaces_nor_deletes() {
    let scratch = Scratch::with("in/1.xml", articles(&[(1, "A"), (2, "B"), (3, "C")], &[]));
    let mut damaged = crate::support::gzip(articles(&[(1, "X")], &[2]).as_bytes());
    let checksum = damaged.len() - 8;
    damaged[checksum] ^= 1;
    let with_bad_record =
        articles(&[(3, "D"), (1, "Y"), (3, "E")], &[]).replace("<by name='Y'><at>x</at>", "<by name='Y'><at>x</by>");
    scratch.write("in/2.xml.gz", damaged).write("in/3.xml", with_bad_record);
    load_folder(&scratch, "{table}.csv", "on_error = 'skip'\nrecord = 'a'\nmax_skipped_share = 0.5")
        .says(0, &["1 bad file"]);
    assert_eq!(scratch.read("author.csv"), "id,_position,name\n1,1,A\n2,1,B\n3,1,E\n");
}

/// Such a parent is opened, so the workers know neither its id nor its children's positions.
#[test]
fn a_parent_of_any_size_takes_its_children_with_it() {
    let scratch = Scratch::new();
    let shelf = |id: u8, text: &str| {
        format!("<shelf id='{id}'>{}</shelf>", format!("<b>{}</b>", text.repeat(500)).repeat(2500))
    };
    let tables = "tables.shelf = { query.xpath = '/r/shelf', fields.id = '@id', key = ['id'], delete = '/r/gone' }
        tables.book = { parent = 'shelf', query.xpath = 'b', fields.text = 'substring(., 1, 1)', key = ['id', '_position'] }";
    let xml = format!("<r>{}{}<gone>2</gone><gone>1</gone>{}</r>", shelf(1, "a"), shelf(2, "b"), shelf(1, "c"));
    for inserted in ["2,501 inserted, 0 updated", "0 inserted, 0 updated"] {
        night(&scratch, &xml, tables, "{table}.csv", "mode = 'merge'").says(0, &[inserted]);
        let books = String::from_iter((1..=2500).map(|position| format!("1,{position},c\n")));
        assert!(scratch.read("book.csv") == format!("id,_position,text\n{books}"));
    }
}

#[test]
fn a_download_is_appended_only_when_it_has_changed() {
    let server = Server::in_turn(Vec::from([1, 1, 2].map(|id| reply(200, &[], feed([(id, 5)])))));
    let input = format!("input = {{ paths = ['{}/feed.xml'], new_files_only = true }}", server.url);
    let job = format!(
        "{input}\nquery.xpath = '//offer'\nfields.id = '@id'\noutput = {{ path = 'out.csv', mode = 'append' }}"
    );
    let scratch = Scratch::new();
    for words in ["1 inserted", "nothing is new", "1 inserted"] {
        scratch.job(&job).says(0, &[words]);
    }
    assert_eq!(scratch.read("out.csv"), "id\n1\n2\n");
}
