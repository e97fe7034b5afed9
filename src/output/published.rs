//! Recording the rows of a published table as if this run had extracted them.
//!
//! They then count for the shape and the types like any others, so a merged table has one type for each key.

use foldhash::HashMap;

use super::batch::RowBatch;
use super::format::Format;
use super::layout::OutputLayout;
use super::shape::{KeyId, KeyTracker, KeyType, KeyUsage, KeyUses};
use super::writers::RowWriter;
use super::writers::recording::RowRecorder;
use crate::diagnostics::{quoted, shown_long};
use crate::value::{Conversion, Json, Scalar, Value, ValueType};

/// The place of the row itself among the objects.
const ROW: usize = 0;

/// The row, or the objects of one field.
struct PlannedObject {
    key: KeyId,
    /// The places of its members, by name.
    members: HashMap<String, usize>,
    /// Those that every row has.
    planned: Vec<usize>,
    /// The types of the keyed fields in it, which take any other name.
    keyed_types: Vec<ValueType>,
}

struct Member {
    key: KeyId,
    content: MemberContent,
    is_planned: bool,
    /// The serial number of the last object that had it.
    last_seen_in: u64,
}

enum MemberContent {
    Values { conversion: Conversion, is_inferred: bool },
    Objects(usize),
}

/// The error says why a row does not fit the job's fields.
type Recorded = Result<(), String>;

pub(crate) struct PublishedRecorder<'l> {
    layout: &'l OutputLayout,
    keys: KeyTracker<'l>,
    objects: Vec<PlannedObject>,
    members: Vec<Member>,
    object_count: u64,
    batch: RowBatch,
    scratch: String,
    /// The columns that hold values, but that no field gives. They are left out.
    pub(crate) lost_columns: Vec<String>,
}

impl<'l> PublishedRecorder<'l> {
    pub(crate) fn new(layout: &'l OutputLayout) -> Self {
        let object = |key| PlannedObject {
            key,
            members: HashMap::default(),
            planned: Vec::new(),
            keyed_types: layout.fields.keyed_types_in(key),
        };
        let (mut objects, mut members) = (vec![object(KeyId::ROW)], Vec::<Member>::new());
        for column in layout.columns(&KeyUses::default()) {
            let holder = match column.column.parent.map(|parent| &members[parent].content) {
                Some(&MemberContent::Objects(place)) => place,
                _ => ROW,
            };
            objects[holder].members.insert(column.column.name, members.len());
            objects[holder].planned.push(members.len());
            let content = match column.column.value_type {
                Some(value_type) => {
                    let is_inferred = layout.infers_types() && !column.has_stated_type;
                    MemberContent::Values { conversion: Conversion::new(value_type, None), is_inferred }
                }
                None => {
                    objects.push(object(column.key));
                    MemberContent::Objects(objects.len() - 1)
                }
            };
            members.push(Member { key: column.key, content, is_planned: true, last_seen_in: 0 });
        }
        Self {
            layout,
            keys: KeyTracker::new(&layout.shape),
            objects,
            members,
            object_count: 0,
            batch: RowBatch::default(),
            scratch: String::new(),
            lost_columns: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, row: &Json<'_>) -> Recorded {
        self.keys.row = self.batch.count;
        self.recorder().begin_row();
        self.add_members(ROW, row)?;
        self.recorder().end_row();
        self.batch.count += 1;
        Ok(())
    }

    /// The size of the rows that have not been taken yet.
    pub(crate) fn recorded_bytes(&self) -> usize {
        self.batch.block.recording.len()
    }

    pub(crate) fn take_batch(&mut self) -> RowBatch {
        self.batch.key_uses = self.keys.uses.first_uses().to_vec();
        self.keys.begin_batch();
        std::mem::take(&mut self.batch)
    }

    fn recorder(&mut self) -> RowRecorder<'_> {
        RowRecorder { out: &mut self.batch.block.recording }
    }

    fn add_empty_member(&mut self, key: KeyId) {
        RowRecorder { out: &mut self.batch.block.recording }.empty_member(&self.keys.table[key]);
    }

    fn add_members(&mut self, object: usize, value: &Json<'_>) -> Recorded {
        let Json::Object(members) = value else { return Err(self.misfit(self.objects[object].key, value)) };
        self.object_count += 1;
        let serial = self.object_count;
        for (name, value) in members {
            let known = self.objects[object].members.get(name.as_ref()).copied();
            if *value == Json::Scalar(Value::Null) && known.is_none_or(|member| !self.members[member].is_planned) {
                // Only JSON lines tell a keyed column that is null from one that the row lacks.
                if self.layout.format == Format::Jsonl && !self.objects[object].keyed_types.is_empty() {
                    let key = self.keys.add(self.objects[object].key, name);
                    self.add_empty_member(key);
                }
            } else if let Some(member) = known.or_else(|| self.new_keyed_member(object, name, value)) {
                if std::mem::replace(&mut self.members[member].last_seen_in, serial) == serial {
                    return Err(format!("it has {} twice in one row", quoted(name)));
                }
                self.add_member(member, value)?;
            } else if !value.is_empty() && !self.lost_columns.iter().any(|lost| lost == name) {
                self.lost_columns.push(name.to_string());
            }
        }
        for place in 0..self.objects[object].planned.len() {
            let member = &self.members[self.objects[object].planned[place]];
            if member.last_seen_in != serial {
                self.add_empty_member(member.key);
            }
        }
        Ok(())
    }

    /// Of several keyed fields, the column goes to the first whose type suits its first value.
    fn new_keyed_member(&mut self, object: usize, name: &str, value: &Json<'_>) -> Option<usize> {
        let PlannedObject { key: holder, members, keyed_types, .. } = &mut self.objects[object];
        let first_value = if let Json::List(items) = value { items.first() } else { Some(value) };
        let suits = |value_type: &&ValueType| match first_value {
            Some(Json::Scalar(Value::Number(_))) => value_type.is_number(),
            Some(Json::Scalar(Value::Boolean(_))) => **value_type == ValueType::Boolean,
            _ => **value_type == ValueType::String,
        };
        let wanted = *keyed_types.iter().find(suits).or(keyed_types.first())?;
        let key = self.keys.add(*holder, name);
        let conversion = Conversion::new(self.keys.claim(key, wanted), None);
        let content = MemberContent::Values { conversion, is_inferred: self.layout.infers_types() };
        members.insert(name.to_owned(), self.members.len());
        self.members.push(Member { key, content, is_planned: false, last_seen_in: 0 });
        Some(self.members.len() - 1)
    }

    fn add_member(&mut self, member: usize, value: &Json<'_>) -> Recorded {
        let key = self.members[member].key;
        if !self.members[member].is_planned {
            self.keys.note(key, KeyUsage::NamedByKey);
        }
        let items = match value {
            Json::Scalar(Value::Null) => &[],
            Json::List(items) => {
                self.keys.note(key, KeyUsage::Repeated);
                self.keys.require(key, KeyType::LIST);
                items.as_slice()
            }
            _ => std::slice::from_ref(value),
        };
        RowRecorder { out: &mut self.batch.block.recording }.begin_key(&self.keys.table[key]);
        for item in items {
            self.keys.note(key, KeyUsage::Present);
            match (&self.members[member].content, item) {
                (&MemberContent::Objects(inner), _) => {
                    self.recorder().begin_object();
                    self.add_members(inner, item)?;
                    self.recorder().end_object();
                }
                (MemberContent::Values { conversion, is_inferred }, Json::Scalar(value)) => {
                    // CSV has no types to fit, and a number says more of an inferred type than its text would.
                    let is_kept = self.layout.format.is_delimited() && conversion.value_type != ValueType::String
                        || *is_inferred && matches!(value, Value::Number(_));
                    let scalar: Option<Scalar<'_>> =
                        if is_kept { Some(value.borrowed()) } else { conversion.convert(value, &mut self.scratch) };
                    let Some(scalar) = scalar else { return Err(self.misfit(key, item)) };
                    RowRecorder { out: &mut self.batch.block.recording }.value(&self.keys.table[key], scalar);
                }
                _ => return Err(self.misfit(key, item)),
            }
        }
        RowRecorder { out: &mut self.batch.block.recording }.end_key(&self.keys.table[key]);
        Ok(())
    }

    fn misfit(&self, key: KeyId, value: &Json<'_>) -> String {
        let value = shown_long(&value.to_string());
        match key {
            KeyId::ROW => format!("it has the row {value}, which is no object"),
            _ => format!(
                "it has {value} in the column {}, which does not fit that field",
                quoted(&self.keys.table[key].name)
            ),
        }
    }
}
