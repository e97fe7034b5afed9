//! That the direct writer does take what it should. The tests in `internals` hold it equal to the tree.

use std::sync::Mutex;

use super::DirectJsonWriter;
use crate::output::shape::{KeyId, KeyTracker, KeyType, KeyUsage, OutputShape};
use crate::xml::Dtd;

/// Rows are objects, in which `a` is a list of texts, and `o` a list of objects with such a list.
fn shape() -> Mutex<OutputShape> {
    let mut shape = OutputShape::new();
    shape.declare(KeyId::ROW, KeyType::OBJECT);
    let object = shape.add(KeyId::ROW, "o");
    shape.declare(object, KeyType::LIST.union(KeyType::OBJECT));
    for parent in [KeyId::ROW, object] {
        let list = shape.add(parent, "a");
        shape.declare(list, KeyType::LIST);
    }
    Mutex::new(shape)
}

fn written(writer: &mut DirectJsonWriter, keys: &mut KeyTracker<'_>, xml: &str) -> Option<String> {
    writer.write(xml.as_bytes(), &Dtd::default(), keys).map(|json| String::from_utf8(json.to_vec()).unwrap())
}

#[test]
fn an_element_is_written_alike_whatever_has_been_remembered() {
    let (long_name, long_space) = ("n".repeat(100), " ".repeat(100));
    let mut cases: Vec<(String, Option<String>)> = [
        ("<r k='1'><a>x</a><a>y</a><b>z</b></r>", Some(r#""@k":"1","a":["x","y"],"b":"z","#)),
        ("<r><a>1</a><b/><a>2</a><a>3</a><c>4</c><a/></r>", Some(r#""a":["1","2","3",""],"b":"","c":"4","#)),
        (
            "<r><o><a>1</a><b/><a>2</a></o><a>3</a><o k='4'/></r>",
            Some(r#""o":[{"a":["1","2"],"b":""},{"@k":"4"}],"a":["3"],"#),
        ),
        ("<r><a>1</a><b>2</b><a>3</a>4<!----></r>", Some(r##""#text":"1234","a":["1","3"],"b":"2","##)),
        ("<r xmlns='u'><o xmlns:p='u'/></r >", Some(r##""o":[{"#text":""}],"##)),
        ("<r><b>1</b><a/><b>2</b></r>", None),
        ("<r><b>1</b><b>2</b></r>", None),
        ("<r k='1' k='1'/>", None),
        ("<r><a>x</b></r>", None),
        ("<r><a>x</a></q>", None),
        ("<r><a k='1'>x</a></r>", None),
        ("<r><a>x</a>", None),
    ]
    .map(|(xml, json)| (xml.to_owned(), json.map(str::to_owned)))
    .into();
    // These are too long for one comparison, differ only at their ends, and are more than a place keeps.
    for number in 0..12 {
        let name = format!("{long_name}{number}");
        cases.push((format!("<r><b/>{long_space}<{name}>x</{name}></r>"), Some(format!(r#""b":"","{name}":"x","#))));
    }
    let (shape, mut writer, mut rng) = (shape(), DirectJsonWriter::default(), fastrand::Rng::with_seed(1));
    let keys = &mut KeyTracker::new(&shape);
    for _ in 0..2000 {
        let (xml, json) = rng.choice(&cases).unwrap();
        assert_eq!(&written(&mut writer, keys, xml), json, "{xml}");
    }
}

#[test]
fn what_is_remembered_follows_the_types_and_is_noted_again_in_each_batch() {
    let (shape, mut writer) = (shape(), DirectJsonWriter::default());
    let keys = &mut KeyTracker::new(&shape);
    let key = keys.add(KeyId::ROW, "b");
    for _ in 0..2 {
        keys.begin_batch();
        assert_eq!(written(&mut writer, keys, "<r><b>x</b></r>").unwrap(), r#""b":"x","#);
        assert!(keys.uses.has(key, KeyUsage::Present));
    }
    keys.require(key, KeyType::LIST);
    assert_eq!(written(&mut writer, keys, "<r><b>x</b></r>").unwrap(), r#""b":["x"],"#);
}

#[test]
fn any_number_of_mixed_elements_is_taken_but_not_going_back_without_end() {
    let (shape, mut writer) = (shape(), DirectJsonWriter::default());
    let keys = &mut KeyTracker::new(&shape);
    let paragraphs = format!("<r>{}</r>", "<o><a>x</a>y</o>".repeat(500));
    let items = [r##"{"#text":"xy","a":["x"]}"##; 500].join(",");
    assert_eq!(written(&mut writer, keys, &paragraphs).unwrap(), format!("\"o\":[{items}],"));

    let mut key = KeyId::ROW;
    for _ in 0..50 {
        key = keys.add(key, "d");
        keys.require(key, KeyType::OBJECT);
    }
    let nested = |depth: usize| format!("<r>{}{}</r>", "<d>".repeat(depth), "x</d>".repeat(depth));
    assert!(written(&mut writer, keys, &nested(3)).is_some());
    assert_eq!(written(&mut writer, keys, &nested(50)), None);
}
