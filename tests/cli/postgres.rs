//! PostgreSQL. The ignored tests need a server, which `.ci/postgres` starts for them:
//!
//! ```sh
//! .ci/postgres cargo test --test cli postgres -- --include-ignored
//! ```

use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::stores::{SHOP, TABLES};
use crate::support::{Outcome, Scratch};
use crate::{changes, merging};

const EMPTYING: &str = "DROP SCHEMA public CASCADE; CREATE SCHEMA public";

/// A database of one test's own, on the server that `XTWIG_POSTGRES` names.
struct TestDatabase {
    url: String,
    client: Client,
    scratch: Scratch,
}

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run this under .ci/postgres"))
}

fn connect(url: &str) -> Client {
    url.parse::<postgres::Config>().unwrap().password(variable("PGPASSWORD")).connect(NoTls).unwrap()
}

impl TestDatabase {
    fn new(name: &str) -> Self {
        let server = variable("XTWIG_POSTGRES");
        let mut admin = connect(&server);
        admin.batch_execute(&format!("DROP DATABASE IF EXISTS {name} WITH (FORCE)")).unwrap();
        admin.batch_execute(&format!("CREATE DATABASE {name}")).unwrap();
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        Self { client: connect(&url), url, scratch: Scratch::new() }
    }

    fn load(&self, xml: &str, tables: &str) -> Outcome {
        let any_share = if tables.contains("key =") { ", max_removed_share = 1.0" } else { "" };
        let output = format!("output = {{ path = '{}', types = 'infer'{any_share} }}", self.url);
        self.scratch.write("in.xml", xml).job(&format!("input.paths = ['in.xml']\n{output}\n{tables}"))
    }

    /// The rows, with `|` between their cells and `;` between them.
    fn ask(&mut self, query: &str) -> String {
        let rows = self.client.simple_query(query).unwrap().into_iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => {
                Some(Vec::from_iter((0..row.len()).map(|at| row.get(at).unwrap_or("null"))).join("|"))
            }
            _ => None,
        });
        Vec::from_iter(rows).join(";")
    }
}

#[test]
#[ignore = "needs a server"]
fn related_tables_get_their_types_and_keys() {
    let mut database = TestDatabase::new("types_and_keys");
    database.load(&SHOP.replace(">b<", r">\N&#9;\.&#13;&#10;'x<"), TABLES).says(0, &["4 rows in 2 tables"]);
    assert_eq!(database.ask(r#"select * from "order""#), "1|19.90|2024-03-01;2|5|null");
    assert_eq!(database.ask("select * from tag"), "1|1|a;1|2|\\N\t\\.\r\n'x");
    let types = r#"select pg_typeof(id), pg_typeof(price), pg_typeof("on") from "order" limit 1"#;
    assert_eq!(database.ask(types), "bigint|numeric|date");
    assert!(database.client.batch_execute("insert into tag values (7, 1, 'orphan')").is_err());

    let long = "n".repeat(70);
    let xml =
        format!("<r><o><t>1</t><t>2</t><{long}a>2024-03</{long}a><{long}b>2024-03-01T09:30:00+01:00</{long}b></o></r>");
    let fields = format!("t = 't', {long}a = {{ xpath = '{long}a', type = 'date' }}, {long}b = '{long}b'");
    for _ in 0..2 {
        database.load(&xml, &format!("query.xpath = '//o'\nfields = {{ {fields} }}")).says(0, &[]);
    }
    let row = "[1, 2]|2024-03-01 00:00:00+00|2024-03-01 08:30:00+00";
    assert_eq!(database.ask("set time zone utc; select * from records"), row);
}

#[test]
#[ignore = "needs a server"]
fn a_reader_keeps_the_old_rows_and_the_users_objects_stay() {
    let mut database = TestDatabase::new("readers");
    database.load(SHOP, TABLES).says(0, &[]);
    database.ask("create view texts as select text from tag; create index on tag(text); grant select on tag to public");
    database.ask("begin isolation level repeatable read; select * from texts");
    database.load("<r><o id='1'><t>new</t></o></r>", TABLES).says(0, &[]);
    assert_eq!(database.ask("select * from texts; commit"), "a;b");
    assert_eq!(database.ask("select * from texts"), "new");

    database.ask(r#"create table note(id bigint references "order" on delete cascade); insert into note values (1)"#);
    database.load(SHOP, &TABLES.replace("fields.text = '.'", "fields = { text = '.', n = '1' }")).says(0, &[]);
    assert_eq!(
        database.ask("select n, note.id, has_table_privilege('public', 'tag', 'select') from tag, note"),
        "1|1|t;1|1|t"
    );
    database.load("<r><o id='5'><t>c</t></o></r>", TABLES).says(2, &["note", "(id)=(1)"]);
    assert_eq!(database.ask("select * from texts order by text"), "a;b");
}

#[test]
#[ignore = "needs a server"]
fn a_load_that_fails_changes_nothing() {
    let mut database = TestDatabase::new("failures");
    database.ask("create table tag(mine text); insert into tag values ('kept')");
    database.load(SHOP, TABLES).says(2, &["did not make it"]);
    assert_eq!(database.ask("select * from tag; drop table tag"), "kept");

    database.load(SHOP, TABLES).says(0, &[]);
    database.load("<r><o id='3'/><o id='3'/></r>", TABLES).says(2, &["same key", "(id)=(3)"]);
    database.load(&SHOP.replace("'5'", "'free'"), TABLES).says(2, &["\"price\"", "has the type numeric"]);
    database.ask(
        "create function cut() returns trigger language plpgsql as
           'begin perform pg_terminate_backend(pg_backend_pid()); return new; end';
         create trigger cut before insert on tag for each row execute function cut()",
    );
    database.load("<r><o id='9'><t>c</t></o></r>", TABLES).says(2, &["cannot write to"]);
    assert_eq!(database.ask(r#"select count(*) from "order" union all select count(*) from tag"#), "2;2");
}

#[test]
#[ignore = "needs a server"]
fn passwords_and_certificates_come_from_the_usual_places() {
    let database = TestDatabase::new("connecting");
    let (password, root) = (variable("PGPASSWORD"), variable("XTWIG_POSTGRES_ROOT"));
    let scratch = database.scratch.write("in.xml", SHOP);
    let run = |url: &str, variables: &[(&str, &str)]| {
        let mut command = scratch.command(&["--query", "//t", "--report", "report", "-o", url, "in.xml"]);
        command.env_remove("PGPASSWORD").env("HOME", scratch.path("")).envs(variables.iter().copied());
        let output = command.output().unwrap();
        let err = String::from_utf8(output.stderr).unwrap();
        assert!(!err.contains(&password) && !scratch.read("report").contains(&password), "{err}");
        Outcome { code: output.status.code().unwrap(), out: String::new(), err }
    };
    run(&database.url, &[]).says(2, &["cannot connect", "PGPASSWORD"]);
    let with_password = database.url.replace('@', &format!(":{password}@"));
    run(&with_password, &[]).says(0, &[":***@"]);
    run(&with_password.replace('@', "x@"), &[]).says(2, &["password authentication failed"]);
    std::fs::copy(tempfile::NamedTempFile::new().unwrap(), scratch.path(".pgpass")).unwrap();
    scratch.write(".pgpass", format!("*:*:connecting:*:{password}\n"));

    run(&format!("{}?sslmode=require&channel_binding=require", database.url), &[]).says(0, &[]);
    let verified = format!("{}?sslmode=verify-full", database.url);
    run(&verified, &[("PGSSLROOTCERT", &root)]).says(0, &[]);
    run(&verified, &[]).says(2, &["certificate"]);
    let by_other_name = verified.replace("127.0.0.1", "localhost");
    run(&by_other_name, &[("PGSSLROOTCERT", &root)]).says(2, &["not valid for name"]);
    run(&by_other_name.replace("verify-full", "verify-ca"), &[("PGSSLROOTCERT", &root)]).says(0, &[]);
}

#[test]
fn a_mistake_beside_the_url_does_not_show_its_password() {
    let url = "postgresql://me:secret@no.invalid/shop";
    let scratch = Scratch::with("in.xml", SHOP);
    for outcome in [
        scratch.job(&format!("output = {{ path = '{url}', typo = 1 }}")),
        scratch.job(&format!("output = '{url}'")),
        scratch.run(&["--query", "//o", "--format", url, "in.xml"]),
        scratch.run(&["--query", "//o", "--format", "csv", "-o", url, "in.xml"]),
        scratch.run(&["--query", "//o", "-o", &url.replace("secret", "a@secret"), "in.xml"]),
        scratch.run(&["--query", "//o", "-o", &format!("{url}?typo=1"), "in.xml"]),
        scratch.run(&["--query", "//o", url]),
    ] {
        assert!(!outcome.says(2, &[]).err.contains("secret"), "{}", outcome.err);
    }
}

#[test]
#[ignore = "needs a server"]
fn it_tells_changes_and_merges_as_the_other_outputs_do() {
    let mut database = TestDatabase::new("merging");
    let checks: [fn(&str); 9] = [
        changes::assert_tells_what_is_new_changed_and_gone,
        |url| changes::assert_awkward_values_stay(url, ""),
        |url| changes::assert_awkward_values_stay(url, "types = 'infer'"),
        |url| merging::assert_follows_the_model(url, 6),
        |url| merging::assert_follows_the_model(url, 7),
        merging::assert_loads_each_file_once,
        merging::assert_appends,
        merging::assert_small_updates_fit_the_columns,
        merging::assert_deletes_by_typed_keys,
    ];
    for check in checks {
        database.ask(EMPTYING);
        check(&database.url);
    }
}

#[test]
#[ignore = "needs a server"]
fn only_the_rows_that_differ_are_written() {
    let mut database = TestDatabase::new("writing");
    let tables = "tables.offer = { query.xpath = '//offer', fields = { id = '@id', price = 'price' }, key = ['id'] }";
    database.load(&changes::feed((0..20).map(|id| (id, 5))), tables).says(0, &[]);
    let first_load = database.ask("SELECT DISTINCT xmin::text FROM offer");
    database.load(&changes::feed((1..21).map(|id| (id, if id == 4 { 6 } else { 5 }))), tables).says(0, &["1 deleted"]);
    assert_eq!(database.ask(&format!("SELECT id FROM offer WHERE xmin::text != '{first_load}' ORDER BY id")), "4;20");
}

#[test]
#[cfg(debug_assertions)]
#[ignore = "needs a server"]
fn a_load_survives_a_kill_at_each_step() {
    let mut database = TestDatabase::new("killing");
    crate::killing::assert_survives_each_kill(&database.url.clone(), &mut || _ = database.ask(EMPTYING));
}
