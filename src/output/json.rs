//! An element as a JSON object, in the shape that all workers share.

use std::sync::Mutex;

use foldhash::HashMap;

use super::shape::{KeyId, LINE, Shape, Type};
use crate::diagnostics::lock;
use crate::xml::scan::escape_json;
use crate::xml::{Names, Tree, TreeNode, TreeNodeKind, is_blank, trim};

#[inline(always)]
pub(super) fn write_string(text: &str, clean: bool, out: &mut Vec<u8>) {
    out.push(b'"');
    if clean {
        out.extend_from_slice(text.as_bytes());
    } else {
        escape_json(text, out);
    }
    out.push(b'"');
}

/// `"name":`, for a name that may need escaping.
pub(super) fn write_key(name: &str, out: &mut Vec<u8>) {
    write_string(name, false, out);
    out.push(b':');
}

/// A worker's copy of one key, and where it last occurred.
#[derive(Clone, Copy, Default)]
struct Slot {
    kind: Type,
    /// The row and the parent node of its last occurrence, and that occurrence.
    row: u64,
    parent: u32,
    last: u32,
}

/// What the first pass finds out about a node.
#[derive(Clone, Copy, Default)]
struct Note {
    key: KeyId,
    /// The next sibling of the same name; 0 if there is none.
    next: u32,
    /// It is written with an earlier sibling of the same name.
    follows: bool,
    has_children: bool,
    has_attributes: bool,
    says_nil: bool,
    /// It has text of its own after a child.
    has_tail: bool,
}

pub(super) struct Objects<'s> {
    shared: &'s Mutex<Shape>,
    /// The shared shape's clock when the slots were last brought up to date.
    synced: u64,
    slots: Vec<Slot>,
    /// By parent key and name; an attribute's name is marked by its lowest bit.
    keys: HashMap<(KeyId, u32), KeyId>,
    /// By name: the parent key that it was last seen under, plus one, and its key there.
    recent: Vec<(KeyId, KeyId)>,
    rows: u64,
    /// Keys that this worker has just met for the first time.
    pub(super) met: Vec<KeyId>,
    notes: Vec<Note>,
    /// For each open object: its node, and the next child to write.
    stack: Vec<(u32, u32)>,
}

impl<'s> Objects<'s> {
    pub(super) fn new(shared: &'s Mutex<Shape>) -> Self {
        let slots = vec![Slot { kind: lock(shared).kind(LINE), ..Slot::default() }];
        Self {
            shared,
            synced: 0,
            slots,
            keys: HashMap::default(),
            recent: Vec::new(),
            rows: 0,
            met: Vec::new(),
            notes: Vec::new(),
            stack: Vec::new(),
        }
    }

    /// Takes over the other workers' widenings, and gives the time.
    pub(super) fn sync(&mut self) -> u64 {
        let shape = lock(self.shared);
        for id in shape.widened_since(self.synced) {
            if let Some(slot) = self.slots.get_mut(id as usize) {
                slot.kind = shape.kind(id);
            }
        }
        self.synced = shape.clock();
        self.synced
    }

    #[inline]
    pub(super) fn kind(&self, key: KeyId) -> Type {
        self.slots[key as usize].kind
    }

    #[inline(always)]
    pub(super) fn require(&mut self, key: KeyId, needed: Type) {
        if self.kind(key).or(needed) != self.kind(key) {
            self.widen(key, needed);
        }
    }

    #[cold]
    fn widen(&mut self, key: KeyId, needed: Type) {
        self.slots[key as usize].kind = lock(self.shared).widen(key, needed);
    }

    #[inline(never)]
    pub(super) fn add(&mut self, parent: KeyId, name: &str) -> KeyId {
        let mut shape = lock(self.shared);
        let key = shape.add(parent, name);
        self.slots.resize(self.slots.len().max(key as usize + 1), Slot::default());
        self.slots[key as usize].kind = shape.kind(key);
        self.met.push(key);
        key
    }

    #[inline(always)]
    fn key(&mut self, parent: KeyId, node: &TreeNode<'_>, names: &Names) -> KeyId {
        let marked = 2 * node.name + u32::from(node.kind == TreeNodeKind::Attribute);
        match self.recent.get(marked as usize) {
            Some(&(under, key)) if under == parent + 1 => key,
            _ => self.look_up(parent, marked, names),
        }
    }

    fn look_up(&mut self, parent: KeyId, marked: u32, names: &Names) -> KeyId {
        let key = self.keys.get(&(parent, marked)).copied().unwrap_or_else(|| {
            let key = self.add(parent, &[if marked % 2 == 1 { "@" } else { "" }, names.get(marked / 2)].concat());
            *self.keys.entry((parent, marked)).or_insert(key)
        });
        self.recent.resize(2 * names.len(), (0, 0));
        self.recent[marked as usize] = (parent + 1, key);
        key
    }

    /// Groups siblings by name, and widens the shape until the element fits. True if it is more than text.
    pub(super) fn survey(&mut self, tree: &Tree<'_>, names: &Names, root: u32) -> bool {
        self.rows += 1;
        self.notes.clear();
        self.notes.resize((tree.node(root).end - root) as usize, Note::default());
        for id in root + 1..tree.node(root).end {
            let node = tree.node(id);
            let parent = &mut self.notes[(node.parent - root) as usize];
            let above = parent.key;
            match node.kind {
                TreeNodeKind::Element => parent.has_children = true,
                TreeNodeKind::Attribute if node.says_nil(names) && tree.is_nil(node.parent, names) => {
                    parent.says_nil = true
                }
                TreeNodeKind::Attribute => {
                    parent.has_attributes = true;
                    self.key(above, node, names);
                }
                TreeNodeKind::Text => parent.has_tail = parent.has_tail || !is_blank(node.value.as_bytes()),
                TreeNodeKind::Namespace | TreeNodeKind::Remark => {}
            }
            let Note { has_children, has_attributes, .. } = self.notes[(node.parent - root) as usize];
            if above != LINE && (has_children || has_attributes) {
                self.require(above, Type { list: false, object: true });
            }
            if node.kind == TreeNodeKind::Element {
                let key = self.key(above, node, names);
                let slot = &mut self.slots[key as usize];
                let follows = slot.row == self.rows && slot.parent == node.parent;
                let before = std::mem::replace(&mut slot.last, id);
                (slot.row, slot.parent) = (self.rows, node.parent);
                self.notes[(id - root) as usize] = Note { key, follows, ..Note::default() };
                if follows {
                    self.notes[(before - root) as usize].next = id;
                    self.require(key, Type { list: true, object: false });
                }
            }
        }
        self.notes[0].has_children || self.notes[0].has_attributes
    }

    /// The value of a node that [`Self::survey`] has just found to be only text.
    pub(super) fn write_text(&self, tree: &Tree<'_>, root: u32, out: &mut Vec<u8>) {
        write_value(tree, root, &self.notes[0], out);
    }

    /// Writes the members of the element just surveyed, each followed by a comma, into an object that is open.
    pub(super) fn write_members(&mut self, tree: &Tree<'_>, names: &Names, root: u32, out: &mut Vec<u8>) {
        let note = |id: u32| &self.notes[(id - root) as usize];
        let (mut parent, mut child) = (root, write_own(tree, names, root, note(root), out));
        // The element whose value comes next: the first of its name, or a later one in its list.
        let mut pending = None;
        loop {
            let element = match pending.take() {
                Some(element) => element,
                None if child < tree.node(parent).end => {
                    let (id, node) = (child, tree.node(child));
                    child = node.end;
                    if node.kind != TreeNodeKind::Element || note(id).follows {
                        continue;
                    }
                    write_name("", names.get(node.name), out);
                    if self.slots[note(id).key as usize].kind.list {
                        out.push(b'[');
                    }
                    id
                }
                None => {
                    let Some(outer) = self.stack.pop() else { return };
                    close(b'}', out);
                    pending = finish(note(parent), &self.slots, out);
                    (parent, child) = outer;
                    continue;
                }
            };
            let it = note(element);
            if self.slots[it.key as usize].kind.object && (!it.says_nil || it.has_attributes) {
                out.push(b'{');
                self.stack.push((parent, child));
                (parent, child) = (element, write_own(tree, names, element, it, out));
            } else {
                write_value(tree, element, it, out);
                pending = finish(it, &self.slots, out);
            }
        }
    }
}

/// Follows an element's value with what separates it from the next, and gives the next in its list.
#[inline(always)]
fn finish(note: &Note, slots: &[Slot], out: &mut Vec<u8>) -> Option<u32> {
    if note.next == 0 && slots[note.key as usize].kind.list {
        out.push(b']');
    }
    out.push(b',');
    (note.next != 0).then_some(note.next)
}

/// Puts a closing bracket in place of the last comma.
#[inline(always)]
pub(super) fn close(bracket: u8, out: &mut Vec<u8>) {
    match out.last_mut() {
        Some(last @ b',') => *last = bracket,
        _ => out.push(bracket),
    }
}

/// `"name":` for an XML name, which never needs escaping.
#[inline(always)]
pub(super) fn write_name(sign: &str, name: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    out.extend_from_slice(sign.as_bytes());
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
}

#[inline(always)]
fn write_value(tree: &Tree<'_>, id: u32, note: &Note, out: &mut Vec<u8>) {
    let node = tree.node(id);
    if note.says_nil {
        out.extend_from_slice(b"null");
    } else if note.has_children || note.has_tail {
        write_string(trim(&tree.value(id)), false, out);
    } else {
        write_string(trim(node.value), node.clean, out);
    }
}

/// Writes an element's attributes and text as members, and gives the first node after its attributes.
#[inline(always)]
fn write_own(tree: &Tree<'_>, names: &Names, id: u32, note: &Note, out: &mut Vec<u8>) -> u32 {
    let mut after = id + 1;
    for node in tree.attributes(id) {
        after += 1;
        if node.kind == TreeNodeKind::Attribute && !(note.says_nil && node.says_nil(names)) {
            write_name("@", names.get(node.name), out);
            write_string(trim(node.value), node.clean, out);
            out.push(b',');
        }
    }
    let is_only_text = !note.has_children && !note.has_attributes;
    if is_only_text || note.says_nil || note.has_tail || !is_blank(tree.node(id).value.as_bytes()) {
        out.extend_from_slice(b"\"#text\":");
        write_value(tree, id, note, out);
        out.push(b',');
    }
    after
}
