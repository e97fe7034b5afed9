//! The keys that the fields go under.

use crate::output::shape::{KeyId, KeyType, KeyUsage, KeyUses, OutputColumn, OutputShape};
use crate::query::{Field, FieldContent};
use crate::value::{Conversion, ValueRules, ValueType};

/// A field, as far as writing it goes.
pub(crate) struct OutputField {
    /// A keyed field uses it for values that have no key. An exploded field with inner fields does not use it.
    pub(crate) key: KeyId,
    /// Its place among the fields that have no inner fields, counted depth first.
    pub(super) number: usize,
    pub(super) kind: FieldKind,
    pub(super) explodes: bool,
    /// Its values are those of its program's one inner query, on each of its nodes.
    pub(super) reads_each_node: bool,
    pub(super) join: Option<String>,
    pub(super) rules: ValueRules,
    has_stated_type: bool,
    /// The values of its program go straight to the conversion, so it may take shortcuts.
    pub(super) is_plain: bool,
    pub(super) conversion: Conversion,
}

pub(super) enum FieldKind {
    Value,
    Objects(ObjectFields),
    Keyed {
        /// The object that its columns stand in.
        object: KeyId,
        /// The names of that object's other columns, which a key must not take.
        taken_names: Vec<String>,
        is_list: bool,
    },
}

/// The fields of the row, or those inside one field.
#[derive(Default)]
pub(crate) struct ObjectFields {
    pub(super) fields: Vec<OutputField>,
    /// One of the fields explodes.
    pub(crate) explodes: bool,
}

/// The object that some fields' columns stand in.
#[derive(Clone, Copy)]
struct HoldingObject<'h> {
    key: KeyId,
    column_names: &'h [&'h str],
}

impl ObjectFields {
    /// Adds the keys of a row with these fields to the shape.
    pub(crate) fn of_row(fields: &[Field], shape: &mut OutputShape) -> Self {
        Self::of_row_beside(fields, &[], shape)
    }

    /// The same for a row that has other columns too, whose names no key may take.
    pub(crate) fn of_row_beside(fields: &[Field], other_names: &[&str], shape: &mut OutputShape) -> Self {
        let column_names = &[&Field::column_names(fields), other_names].concat();
        Self::plan(fields, HoldingObject { key: KeyId::ROW, column_names }, shape, &mut 0)
    }

    fn plan(fields: &[Field], object: HoldingObject<'_>, shape: &mut OutputShape, next_number: &mut usize) -> Self {
        let fields: Vec<_> = fields.iter().map(|field| OutputField::plan(field, object, shape, next_number)).collect();
        Self { explodes: fields.iter().any(|field| field.explodes), fields }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    /// The fields that have no inner fields, depth first.
    pub(crate) fn leaves(&self) -> Vec<&OutputField> {
        let mut leaves = Vec::new();
        for field in &self.fields {
            match &field.kind {
                FieldKind::Objects(inner) => leaves.extend(inner.leaves()),
                FieldKind::Value | FieldKind::Keyed { .. } => leaves.push(field),
            }
        }
        leaves
    }

    /// Whether the data names some of the columns.
    pub(crate) fn has_keyed_field(&self) -> bool {
        self.leaves().iter().any(|field| matches!(field.kind, FieldKind::Keyed { .. }))
    }

    /// The type of each keyed field whose columns stand in this object.
    pub(crate) fn keyed_types_in(&self, holder: KeyId) -> Vec<ValueType> {
        let is_inside =
            |field: &&OutputField| matches!(field.kind, FieldKind::Keyed { object, .. } if object == holder);
        self.leaves().into_iter().filter(is_inside).map(|field| field.conversion.value_type).collect()
    }

    /// Appends the columns of these fields, whether any row has a value for them or not. Those that keys name come in
    /// the order of their first use. `parent` is the place in `columns` of the object that holds them.
    pub(crate) fn add_columns(
        &self,
        parent: Option<usize>,
        shape: &OutputShape,
        uses: &KeyUses,
        columns: &mut Vec<OutputColumn>,
    ) {
        for field in &self.fields {
            let column = |key| OutputColumn {
                has_stated_type: field.has_stated_type,
                ..OutputColumn::new(shape, key, parent, Some(field.conversion.value_type))
            };
            match &field.kind {
                FieldKind::Value => columns.push(column(field.key)),
                FieldKind::Objects(inner) if field.explodes => inner.add_columns(parent, shape, uses, columns),
                FieldKind::Objects(inner) => {
                    columns.push(OutputColumn::new(shape, field.key, parent, None));
                    inner.add_columns(Some(columns.len() - 1), shape, uses, columns);
                }
                FieldKind::Keyed { object, .. } => {
                    let listed: foldhash::HashSet<KeyId> = columns.iter().map(|column| column.key).collect();
                    let named = uses.first_uses().iter().filter(|used| used.usage == KeyUsage::NamedByKey);
                    let is_own = |key: &KeyId| {
                        shape.parent(*key) == *object && shape.claimed_type(*key) == Some(field.conversion.value_type)
                    };
                    columns.extend(
                        named.map(|used| used.key).filter(is_own).filter(|key| !listed.contains(key)).map(column),
                    );
                }
            }
        }
    }
}

impl OutputField {
    fn plan(field: &Field, object: HoldingObject<'_>, shape: &mut OutputShape, next_number: &mut usize) -> Self {
        let key = shape.add(object.key, &field.name);
        let number = *next_number;
        let kind = match &field.content {
            FieldContent::Value | FieldContent::Each(_) => {
                shape.declare(key, KeyType { is_list: field.list, is_object: false });
                FieldKind::Value
            }
            FieldContent::Fields(inner) if field.explode => {
                FieldKind::Objects(ObjectFields::plan(inner, object, shape, next_number))
            }
            FieldContent::Fields(inner) => {
                shape.declare(key, KeyType::LIST.union(KeyType::OBJECT));
                let object = HoldingObject { key, column_names: &Field::column_names(inner) };
                FieldKind::Objects(ObjectFields::plan(inner, object, shape, next_number))
            }
            FieldContent::Keyed { .. } => {
                let names = object.column_names.iter().chain(&KeyId::BUILT_IN_NAMES);
                let taken_names = names.map(|&name| name.to_owned()).collect();
                FieldKind::Keyed { object: object.key, taken_names, is_list: field.list }
            }
        };
        *next_number += usize::from(!matches!(kind, FieldKind::Objects(_)));
        let conversion = Conversion::new(field.value_type, field.date_format.as_deref());
        let reads_each_node = matches!(field.content, FieldContent::Each(_));
        let changes_values = reads_each_node || field.join.is_some() || field.rules != ValueRules::default();
        Self {
            key,
            number,
            kind,
            explodes: field.explode,
            reads_each_node,
            join: field.join.clone(),
            rules: field.rules.clone(),
            has_stated_type: field.has_stated_type(),
            is_plain: !changes_values && field.value_type != ValueType::Xml,
            conversion,
        }
    }

    /// Whether any of the rows with these uses has a value for it.
    pub(crate) fn has_value(&self, uses: &KeyUses) -> bool {
        uses.has(self.key, KeyUsage::Present) || uses.has(self.key, KeyUsage::FoundPairs)
    }
}
