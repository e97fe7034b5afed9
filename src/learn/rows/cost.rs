//! The prior's weights for columns and tables. Like those in `learn::weights` they are in nats: one more makes a column
//! `e` times less probable, and a negative cost is a bonus.

// The path from the record to a value.

/// For each step down.
pub(super) const STEP: f64 = 0.15;
/// For a name that the path has had before. Where a name nests in itself, nobody means just one depth.
pub(super) const NESTED_NAME: f64 = 2.8;
pub(super) const WILDCARD: f64 = 3.0;
/// For `.//`.
pub(super) const ANY_DEPTH: f64 = 2.6;
/// For leaving the record. A table pays this once, however many of its columns do.
pub(super) const CLIMB: f64 = 0.6;
/// For each level up.
pub(super) const CLIMB_LEVEL: f64 = 0.25;
/// For `../..` if the records' depth below that ancestor varies, and for `ancestor::` if it does not.
pub(super) const UNSUITED_CLIMB: f64 = 2.5;
/// For going up and down again to another element like the one that the path came from.
pub(super) const INTO_LIKE_SIBLING: f64 = 1.5;
/// For the nearest sibling of some name, such as the heading above a paragraph.
pub(super) const NEAREST_SIBLING: f64 = 1.4;
/// The path ends at an element whose value is that of its children, run together.
pub(super) const NOT_TEXTUAL: f64 = 3.0;
/// For each branch of a union after the first.
pub(super) const FURTHER_BRANCH: f64 = 2.5;

// Picking among like siblings.

pub(super) const FIRST: f64 = 1.2;
pub(super) const LAST: f64 = 3.0;
/// For any other place.
pub(super) const NTH: f64 = 3.2;
/// For counting from the end, or over all of a path's nodes as in `(a/b)[1]`. This comes on top.
pub(super) const UNUSUAL_COUNTING: f64 = 2.0;
/// For a place, if a key picks the same nodes. Siblings that have keys are seldom wanted for their order.
pub(super) const PLACE_DESPITE_KEY: f64 = 2.2;
pub(super) const KEY_IN_ATTRIBUTE: f64 = 0.9;
pub(super) const KEY_IN_ELEMENT: f64 = 1.6;
/// The key is the sibling before, as in a property list.
pub(super) const KEY_IN_SIBLING: f64 = 1.3;
/// For each step of a key's path after the first.
pub(super) const KEY_FURTHER_STEP: f64 = 0.7;
/// Times `ln(1 / share)`, for the share of the parents that have a child with the key.
pub(super) const KEY_RARITY: f64 = 0.3;
/// Most values beside the key's occur only once, so it is more like a value than like a key.
pub(super) const KEY_AMONG_IDENTIFIERS: f64 = 2.5;
/// For having or lacking an attribute, as in `title[not(@lang)]`.
pub(super) const ATTRIBUTE_TEST: f64 = 2.2;
/// The same for a child element.
pub(super) const CHILD_TEST: f64 = 3.2;
/// For a second filter on one step.
pub(super) const SECOND_FILTER: f64 = 1.0;
/// The examples would be the same without the filter. A key in an attribute, and a place, are spared this.
pub(super) const REDUNDANT_FILTER: f64 = 2.0;
/// It picks one item from a list that the whole document shares. That is more often a join that the examples agree on.
pub(super) const FIXED_CHOICE: f64 = 3.0;

// What is made of the nodes.

pub(super) const OWN_TEXT: f64 = 1.5;
/// For an element's name. `name()` of anything but the record also pays for its path.
pub(super) const NAME: f64 = 1.5;
pub(super) const FILE_NAME: f64 = 1.5;
/// For `local-name()` beside `name()`, and for `file-path()` beside `file-name()`.
pub(super) const SECOND_CHOICE: f64 = 0.3;
pub(super) const COUNT: f64 = 2.5;
/// For each step that a count takes below the part that repeats, and for counting what never repeats.
pub(super) const COUNT_OF_DETAIL: f64 = 2.5;
/// For a record's place among the siblings of its name, from 1.
pub(super) const PLACE: f64 = 2.5;
/// For counting from 0, for counting siblings of all names, and for each level up.
pub(super) const PLACE_VARIANT: f64 = 2.0;
pub(super) const SUM: f64 = 4.0;
/// For `true` or `false`, by whether a node exists.
pub(super) const EXISTENCE: f64 = 3.5;
/// For taking part of a value, or changing its case.
pub(super) const PART: f64 = 3.0;
/// For each end that is cut off after the first.
pub(super) const PART_FURTHER_CUT: f64 = 0.6;
/// For `tokenize()`, where `substring-before()` and `substring-after()` may do.
pub(super) const PART_BY_TOKEN: f64 = 2.0;
/// For cutting at a fixed place.
pub(super) const PART_BY_PLACE: f64 = 0.3;
/// The values that are cut at a fixed place differ in length. This comes on top.
pub(super) const PART_BY_PLACE_OF_UNEVEN: f64 = 2.8;
/// For `concat()` or `string-join()`.
pub(super) const CONCATENATION: f64 = 3.0;
/// For each value in it.
pub(super) const CONCATENATED_VALUE: f64 = 0.3;
/// For each constant character in it, and for each character of a delimiter after the first.
pub(super) const CONSTANT_SIGN: f64 = 0.1;
/// The same for a letter or digit, which could well be part of a value.
pub(super) const CONSTANT_LETTER: f64 = 1.0;
/// Constant text costs no more than this, since a web address may start with a long one.
pub(super) const MOST_FOR_CONSTANT: f64 = 4.0;
pub(super) const JOIN: f64 = 3.0;
/// The key that a join looks up is shared by several elements.
pub(super) const JOIN_TO_MANY: f64 = 1.5;
/// For writing a code as a word, where the examples show the word for every code.
pub(super) const RECODING: f64 = 6.0;

// How well a column suits its heading and the sample.

/// A name or a key in the column is the heading.
pub(super) const SAME_NAME: f64 = -2.2;
/// One contains the other.
pub(super) const SIMILAR_NAME: f64 = -1.2;
/// The share of those two that counts for a name on the way, as against the one at the end.
pub(super) const NAME_ON_THE_WAY_SHARE: f64 = 0.5;
/// The examples give one value, but some record has several.
pub(super) const UNEXPECTED_LIST: f64 = 2.2;
/// Times the share of such records. This comes on top.
pub(super) const UNEXPECTED_LIST_SHARE: f64 = 3.0;
/// The same for a click, which cannot show a list.
pub(super) const CLICKED_LIST_SHARE: f64 = 0.5;
/// The examples give a list, but no record has several values.
pub(super) const NEEDLESS_LIST: f64 = 2.0;
/// Times `ln` of how much more often the examples fill the column than the sample does.
pub(super) const UNFILLED: f64 = 1.0;
/// It has a value where an example is blank.
pub(super) const FILLS_BLANK: f64 = 4.0;
/// At most this many such examples count. A user who leaves many cells out does not mean that they are empty.
pub(super) const MOST_BLANKS_COUNTED: usize = 2;
/// An earlier column has the same query.
pub(super) const TAKEN: f64 = 1.0;
/// A form of column is not sought if it costs at least this much more than the best so far.
pub(super) const FORM_MARGIN: f64 = 1.2;
/// A column in an object that is this much costlier than the best is no rival.
pub(super) const RIVAL_MARGIN: f64 = 2.5;
/// A column that costs more than this may well fit one or two cells by chance, and the user is told so.
pub(super) const UNUSUAL_COLUMN: f64 = 5.9;
/// A column that looks up, cuts or joins values may cost this much, plus the next line for each byte of its cells.
pub(super) const BASE_ALLOWANCE: f64 = 3.5;
pub(super) const ALLOWANCE_PER_CELL_BYTE: f64 = 1.0;

// A table.

/// Its columns climb from a record that is an only child, which makes no more rows than its parent would.
pub(super) const CLIMB_FROM_ONLY_CHILD: f64 = 2.5;
/// The input has just one such record.
pub(super) const ONLY_RECORD: f64 = 4.0;
/// The record is itself the only value. Its parent is the better record, since more columns may follow.
pub(super) const LONE_VALUE: f64 = 0.5;
/// For each level of the records' depth. It takes back most of what the query's prior charges for depth, since the
/// columns' paths have paid for that already.
pub(super) const RECORD_DEPTH: f64 = -0.5;
/// Times `ln` of the number of records. Of two tables, the one with more rows leaves less out.
pub(super) const RECORD_COUNT: f64 = -0.5;
/// The score of a query that was not ranked, such as a union or a list of exceptions.
pub(super) const UNRANKED_QUERY: f64 = 1000.0;
/// Times `ln` of the number of records, for each example after the first. It is what the query will roughly cost.
pub(super) const EXPECTED_SURPRISE: f64 = 0.7;
/// Examples beyond this many add no more to that, since a filter may take it all back.
pub(super) const MOST_SURPRISING_EXAMPLES: usize = 3;
/// A kind of record whose columns are this much costlier than the best kind's is given up.
pub(super) const TABLE_MARGIN: f64 = 5.0;

/// The cost of one constant character.
pub(super) fn of_constant(character: char) -> f64 {
    if character.is_alphanumeric() { CONSTANT_LETTER } else { CONSTANT_SIGN }
}
