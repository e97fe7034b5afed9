//! The ways to give example rows.

use rust_xlsxwriter::Workbook;
use serde_json::json;

use crate::support::Scratch;

fn shop() -> Scratch {
    let offers = [("Oak", "1.25", "2014-01-21"), ("Ash", "7", "2015-02-03"), ("Elm", "2.50", "2016-03-04")];
    let offers = offers.map(|(name, price, day)| format!("<o><n>{name}</n><p>{price}</p><d>{day}</d></o>"));
    Scratch::with("in.xml", format!("<r>{}</r>", offers.concat()))
}

#[test]
fn a_workbook_gives_the_table_on_its_first_sheet_that_has_one() {
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "See the next sheet").unwrap();
    let sheet = book.add_worksheet().set_name("Offers").unwrap();
    sheet.write(0, 1, "Spring").unwrap().write_row(2, 1, ["name", "price"]).unwrap();
    sheet.write_column(3, 1, ["Oak", "Ash"]).unwrap().write_column(3, 2, [1.25, 7.0]).unwrap();
    let scratch = shop();
    let run = |bytes: &[u8]| scratch.write("rows.xlsx", bytes).run(&["--examples", "rows.xlsx", "in.xml"]);
    assert_eq!(run(&book.save_to_buffer().unwrap()).rows()[2], json!({"name": "Elm", "price": "2.50"}));

    book.worksheet_from_index(1).unwrap().write(4, 4, "a note").unwrap();
    let bytes = book.save_to_buffer().unwrap();
    run(&bytes).says(2, &["sheet \"Offers\", row 5", "column 5 has a value but no name"]);
    run(&bytes[..bytes.len() / 2]).says(2, &["cannot read the workbook rows.xlsx"]);
}

#[test]
fn rows_in_toml_may_hold_numbers_and_dates() {
    let rows = ["{ name = 'Oak', price = 1.25, day = 2014-01-21 }", "{ name = 'Elm', price = 2.50, day = 2016-03-04 }"];
    let scratch = shop();
    let by_flags = scratch.run(&["--row", rows[0], "--row", rows[1], "in.xml"]).rows();
    assert_eq!(by_flags[1], json!({"name": "Ash", "price": "7", "day": "2015-02-03"}));
    let job = format!("input.paths = ['in.xml']\nexamples.positive = [{}]\nwrapper.path = 'w'", rows.join(","));
    assert_eq!(scratch.job(&job).rows(), by_flags);
    scratch.run(&["--row", "Oak", "in.xml"]).says(2, &["write it as {"]);
}
