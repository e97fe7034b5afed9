//! What a DTD has declared.

use foldhash::HashMap;

use crate::xml::names::leading_name;
use crate::xml::references::is_char;

#[derive(Debug)]
pub(in crate::xml) enum Entity {
    Internal {
        text: String,
        /// It holds tags, itself or through other entities.
        has_markup: bool,
    },
    External,
}

#[derive(Debug, Default)]
pub(crate) struct Dtd {
    pub(super) entities: HashMap<String, Entity>,
    /// By element: attribute names with their default values, as written.
    pub(super) defaults: HashMap<String, Vec<(String, String)>>,
    /// By element: the attributes that are declared as tokens, which are all that are not `CDATA`.
    pub(super) token_attributes: HashMap<String, Vec<String>>,
    /// By element: the attributes of the type `ID`.
    pub(super) id_attributes: HashMap<String, Vec<String>>,
    /// The name of a file that was not read, and may have declared more.
    pub(super) unread: Option<String>,
    /// The bytes of text in its entities and defaults.
    pub(super) size: usize,
    /// Some entity holds tags.
    has_markup: bool,
}

impl Dtd {
    pub(in crate::xml) fn entity(&self, name: &str) -> Option<&Entity> {
        self.entities.get(name)
    }

    /// The one character beyond ASCII that an entity stands for, if it is as simple as that.
    pub(in crate::xml) fn entity_as_character(&self, name: &str) -> Option<char> {
        let Entity::Internal { text, .. } = self.entity(name)? else { return None };
        text.parse().ok().filter(|c: &char| !c.is_ascii() && is_char(*c))
    }

    pub(in crate::xml) fn defaults(&self, element: &str) -> &[(String, String)] {
        self.defaults.get(element).map_or(&[], Vec::as_slice)
    }

    /// Whether any attribute is declared as tokens.
    #[inline]
    pub(crate) fn has_tokens(&self) -> bool {
        !self.token_attributes.is_empty()
    }

    /// Whether the attribute holds tokens, so that spaces around and between them do not count.
    pub(in crate::xml) fn holds_tokens(&self, element: &str, attribute: &str) -> bool {
        self.token_attributes.get(element).is_some_and(|names| names.iter().any(|name| name == attribute))
    }

    /// Whether `id()` looks at this attribute. If the DTD declares no ids, it looks at `id` and `xml:id`.
    pub(crate) fn is_id(&self, element: &str, attribute: &str) -> bool {
        match self.id_attributes.is_empty() {
            true => matches!(attribute, "id" | "xml:id"),
            false => self.id_attributes.get(element).is_some_and(|names| names.iter().any(|name| name == attribute)),
        }
    }

    pub(in crate::xml) fn unread(&self) -> Option<&str> {
        self.unread.as_deref()
    }

    pub(in crate::xml) fn size(&self) -> usize {
        self.size
    }

    /// Whether a document has exactly the elements and attributes that are written in it.
    pub(crate) fn adds_no_nodes(&self) -> bool {
        !self.has_markup && self.defaults.is_empty()
    }

    /// Spreads `has_markup` from the entities that hold tags to those that use them.
    pub(super) fn find_markup(&mut self) {
        let mut users: HashMap<String, Vec<String>> = HashMap::default();
        let mut marked = Vec::new();
        for (name, entity) in &self.entities {
            let Entity::Internal { text, .. } = entity else { continue };
            if text.contains('<') {
                marked.push(name.clone());
            }
            for used in text.split('&').skip(1).map(leading_name) {
                users.entry(used.to_owned()).or_default().push(name.clone());
            }
        }
        self.has_markup = !marked.is_empty();
        while let Some(name) = marked.pop() {
            if let Some(Entity::Internal { has_markup, .. }) = self.entities.get_mut(&name) {
                *has_markup = true;
            }
            marked.extend(users.remove(&name).unwrap_or_default());
        }
    }
}
