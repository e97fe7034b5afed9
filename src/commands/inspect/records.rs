//! Which elements a person would call the records.
//!
//! They are the topmost elements that repeat, unless those are a few containers that hold little but a longer list.

use super::{Outline, PathId};

/// One list makes up at least this much of a container.
const FILLED: f64 = 0.75;
/// Elements that are more numerous than this are records, whatever lists they hold.
const FEW: f64 = 20.0;
const MOST_KINDS: usize = 24;
/// In RSS and Atom these are the records, even if there is only one.
const FEED_ITEMS: [&str; 3] = ["/rss/channel/item", "/rdf:RDF/item", "/feed/entry"];

/// The paths of the records, the one with most data first. None lies inside another. `named` is the user's choice.
pub(crate) fn record_kinds(outline: &Outline, named: Option<&str>) -> Vec<PathId> {
    let (entries, masses) = (&outline.entries, outline.masses());
    let mut kinds = topmost(outline, Outline::DOCUMENTS, |path| Some(outline.name(path)) == named);
    if kinds.is_empty() {
        kinds = topmost(outline, Outline::DOCUMENTS, |path| {
            entries[path].depth < 4 && FEED_ITEMS.contains(&&*outline.query(path))
        });
    }
    let mut waiting = if kinds.is_empty() { entries[Outline::DOCUMENTS].children.clone() } else { Vec::new() };
    while let Some(path) = waiting.pop() {
        let entry = &entries[path];
        let lists = topmost(outline, path, |path| entries[path].most > 1);
        let (mass, count) = lists.iter().fold((0.0, 0.0), |sum, &it| (sum.0 + masses[it], sum.1 + entries[it].count));
        let siblings = |list: PathId| lists.iter().filter(move |&&it| entries[it].parent == entries[list].parent);
        let heaviest = lists.iter().copied().max_by(|&a, &b| masses[a].total_cmp(&masses[b]));
        let is_filled =
            heaviest.into_iter().flat_map(siblings).map(|&it| masses[it]).sum::<f64>() > FILLED * masses[path];
        let has_parts = heaviest
            .map(|list| &entries[list])
            .is_some_and(|list| !list.children.is_empty() && 2.0 * list.texts < list.count);
        let is_container = match (entry.depth, entry.count) {
            (1, ..=1.0) => mass > 0.3 * masses[path],
            (1, _) => is_filled && count >= 2.0 * entry.count,
            _ => is_filled && has_parts && entry.count < FEW && count >= FEW * entry.count,
        };
        if is_container { waiting.extend(lists) } else { kinds.push(path) }
    }
    kinds.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]).then(a.cmp(&b)));
    let Some(&first) = kinds.first() else { return kinds };
    // A few repeated values in a header are no records, but a rare sibling with the same parts is one.
    let is_alike = |path: PathId| {
        let is_shared =
            |&&part: &&PathId| entries[first].children.iter().any(|&it| outline.name(it) == outline.name(part));
        entries[path].children.iter().take(32).filter(is_shared).count() >= 2
    };
    kinds.retain(|&path| path == first || !entries[path].children.is_empty() && entries[path].count > 2.0);
    kinds.truncate(MOST_KINDS);
    let is_free = |&&path: &&PathId| !kinds.iter().any(|&kind| outline.upwards(kind).any(|above| above == path));
    let siblings = entries[entries[first].parent].children.iter().take(200).filter(|_| named.is_none());
    let rare: Vec<PathId> = siblings.filter(is_free).copied().filter(|&path| is_alike(path)).collect();
    kinds.extend(rare);
    kinds.truncate(MOST_KINDS);
    kinds
}

/// The element paths under `top` that are `wanted`, and not under another such.
fn topmost(outline: &Outline, top: PathId, wanted: impl Fn(PathId) -> bool) -> Vec<PathId> {
    let (mut found, mut waiting) = (Vec::new(), vec![top]);
    while let Some(path) = waiting.pop() {
        for &child in outline.entries[path].children.iter().filter(|&&child| !outline.entries[child].is_attribute) {
            if wanted(child) { found.push(child) } else { waiting.push(child) }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::Forest;

    fn kinds(text: &str, named: Option<&str>) -> Vec<String> {
        let outline = Outline::of(&Forest::parse(text).unwrap()).0;
        record_kinds(&outline, named).into_iter().map(|path| outline.query(path)).collect()
    }

    #[test]
    fn records_are_the_topmost_list_even_in_several_documents() {
        let item = "<item><t>Title</t><tag>a</tag><tag>b</tag></item>";
        let feed = format!("<news><channel><link>x</link><link>y</link>{}</channel></news>", item.repeat(9));
        assert_eq!(kinds(&feed, None), ["/news/channel/item"]);
        assert_eq!(kinds(&feed.repeat(30), None), ["/news/channel/item"]);
        assert_eq!(kinds(&feed, Some("channel")), ["/news/channel"]);
        assert_eq!(kinds(&format!("<rss><channel>{item}</channel></rss>"), None), ["/rss/channel/item"]);
    }

    #[test]
    fn paragraphs_are_no_records() {
        let post = format!("<post><t>T</t><body>{}</body></post>", "<p class='x'>Some words</p>".repeat(30));
        assert_eq!(kinds(&format!("<blog>{}</blog>", post.repeat(5)), None), ["/blog/post"]);
    }

    #[test]
    fn a_document_that_is_no_list_is_a_record() {
        let paper = format!("<paper><body>{}</body><ref>a</ref><ref>b</ref></paper>", "word ".repeat(99));
        assert_eq!(kinds(&paper.repeat(5), None), ["/paper"]);
        let lists = format!("<paper><body>{0}</body><back>{0}</back></paper>", "<p>Some <b>words</b></p>".repeat(30));
        assert_eq!(kinds(&lists.repeat(5), None), ["/paper"]);
        assert_eq!(kinds("<a/>", None), ["/a"]);
    }

    #[test]
    fn a_few_containers_give_way_to_their_lists() {
        let track = format!("<track><name>n</name>{}</track>", "<point x='1' y='2'/>".repeat(50));
        assert_eq!(kinds(&format!("<map>{}</map>", track.repeat(3)), None), ["/map/track/point"]);
        assert_eq!(kinds(&format!("<map>{}</map>", track.repeat(30)), None), ["/map/track"]);
    }

    #[test]
    fn a_rare_sibling_with_the_same_parts_is_a_record_too() {
        let (book, thesis) = ("<book><t>T</t><y>1</y></book>", "<thesis><t>T</t><y>1</y></thesis>");
        assert_eq!(
            kinds(&format!("<l><about><t>x</t></about>{thesis}{}</l>", book.repeat(4)), None),
            ["/l/book", "/l/thesis"]
        );
    }
}
