//! The features of the learner's one score. `weights.toml` has the cost of each, in nats, as `benches/fit.rs` found it.
//!
//! A table's cost is `-ln P(program) - ln P(examples | program)`. The groups on paths, filters and columns are the
//! grammar, which gives the first term. The two on picking and typing give the second.

use std::sync::LazyLock;

use crate::score::{Weights, features};

const WEIGHTS_FILE: &str = include_str!("weights.toml");
/// After this line, the file has the weights that differ for single values. People filter those far more often than rows.
pub(crate) const VALUES_HEADING: &str = "\n[values]\n";

pub(crate) static FITTED_WEIGHTS: LazyLock<Weights<Feature>> = LazyLock::new(|| Weights::read(WEIGHTS_FILE));
pub(crate) static WEIGHTS_FOR_VALUES: LazyLock<Weights<Feature>> = LazyLock::new(|| weights_for_values(WEIGHTS_FILE));

pub(crate) fn weights_for_values(file: &str) -> Weights<Feature> {
    Weights::read(&String::from_iter(file.rsplit(VALUES_HEADING)))
}

features! {
    pub(crate) enum Feature {
        // The label paths that single values lie on.
        /// For each level of depth.
        ValueDepth,
        /// Times `ln` of the number of nodes on the paths.
        ValueCount,
        /// For each example that occurs there more than once.
        ValueRepeated,
        /// For each example that is there only through a node inside it or around it.
        ValueIndirect,
        /// For each example that is there only in another notation.
        ValueRetyped,
        /// The paths end in different names.
        ValuesOfSeveralNames,
        /// The paths differ in length.
        ValuesAtSeveralDepths,

        // The kind of element that is the record of a row.
        /// Times `ln` of the number of such elements.
        RecordCount,
        /// For each repeating element above it.
        RecordNesting,
        /// The input has just one.
        OnlyRecord,
        /// It has no child elements.
        RecordIsLeaf,
        /// The examples' records differ in name.
        RecordsOfSeveralNames,
        /// They differ in name and in depth.
        RecordsOfAnySort,
        /// Some column makes a row for each of its values.
        RecordGivesSeveralRows,
        /// Times `ln` of the number of rows that its record gives, for each example.
        RowsOfRecord,

        // The selecting path.
        /// For each `*` above the last step.
        PathWildcard,
        /// The last step is `*`.
        PathEndsInWildcard,
        /// For each `//`.
        PathDescendant,
        /// For each name after the first in a path that has one.
        PathNamesBesideGap,
        /// For each name that the path has had before.
        PathNestedName,
        /// For each branch of a union after the first.
        PathBranch,
        /// It leaves out elements that have the name of those which it selects, and would give full rows.
        PathMissesNamesakes,
        /// Their parents have the same name too.
        PathMissesLikeParents,
        /// It fixes a name that a column shows.
        PathFixesShownName,

        // Any filter.
        /// For each one.
        Filter,
        /// The examples are rows.
        FilterOfRows,
        /// Times `ln(1 / share)`, for the share of records that pass it.
        FilterOfRowsNarrowness,
        /// For each one after the first.
        FurtherFilter,
        /// Times `ln` of the number of single values over the usual number. Who wants only some gives more of them.
        FilterByValues,
        /// The least that a filter costs. The other weights suit inputs that offer many filters, and some offer few.
        CheapestFilter,
        /// This comes on top for rows.
        CheapestFilterOfRows,
        /// For each repeating element between its step and the record.
        FilterAbove,
        /// All the examples lie in one node of its step.
        FilterOnSharedAncestor,
        /// Times the share of nodes that pass it.
        FilterPassingShare,
        /// Times `ln(1 / share)`, for the same share.
        FilterNarrowness,
        /// For single values, times the cube of the share that it keeps after the others, unless it rejects a negative.
        FilterKeepsMost,
        /// For each step of its path after the first.
        FilterStep,
        /// Times `ln` of the number of paths that the input offers beside its own.
        FilterAlternatives,
        /// Its path has a `//`.
        FilterAnyDepth,
        /// Its path has a `*`.
        FilterWildcard,
        /// Its path can lead to several nodes.
        FilterRepeats,
        /// Its path ends in a name such as `type` or `status`.
        FilterOnTypeName,
        /// A column shows the value that it tests.
        FilterOnShownPath,
        /// It keeps just the records that fill a column.
        FilterFillsColumn,
        /// That column is the first.
        FilterFillsFirstColumn,

        // What a filter tests.
        /// That a node is there.
        Exists,
        /// For each step of that node's path after the first.
        ExistsFurtherStep,
        /// That a column has a value.
        IsNotEmpty,
        /// That a node has some value.
        Equals,
        /// The value is a year.
        EqualsYear,
        /// It is a date, a key or an address.
        EqualsCode,
        /// It is a few digits, or one letter.
        EqualsSmallNumber,
        /// It is a word such as `true` or `no`.
        EqualsBoolean,
        /// Times `ln` of its length.
        EqualsLength,
        /// For each word beyond those that a name may have.
        EqualsSentence,
        /// Times `ln(1 / share)`, for the share of the nodes on its path that have it.
        EqualsRarity,
        /// It is the selected node's own value.
        EqualsOwnValue,
        /// That one child passes two tests.
        Fusion,
        /// Both are of values.
        FusionOfValues,
        /// That a node has one of several values.
        OneOfValues,
        /// Times `ln` of the number of different values on its path, for each value.
        OneOfValuesVariety,
        /// That a node is not there.
        Lacks,
        /// Any negation, if the examples are whole documents, as they are for the paper's Boolean twigs.
        NegationOfDocuments,
        /// That a value is not there.
        Differs,
        /// Times the rarity of that value, as above.
        DiffersRarity,
        /// That a number or a date lies beyond a bound.
        Bound,
        /// For each digit of the bound after the first, without the zeros at its end. A 5 there counts half.
        BoundDigit,
        /// It is an upper bound.
        BoundIsUpper,
        /// The bound itself does not pass.
        BoundIsStrict,
        /// The values rise from record to record.
        BoundOnSerial,
        /// That a date lies in some year, month or day.
        DatePrefix,
        /// That a text starts in some way.
        Prefix,
        /// That a text has some word.
        Word,
        /// That a text which is a list has some item, as `<red><green>` has `<red>`.
        ListedWord,
        /// No column shows the value that one of these tests.
        ConditionNotShown,
        /// It must not be met.
        ConditionNegated,
        /// That no earlier record has the same value in a column.
        FirstOfItsValue,
        /// That no sibling of its name comes before it.
        FirstSibling,
        /// That one does.
        NotFirstSibling,

        // All that a query selects.
        /// Times `ln` of how far it falls short of a useful number of nodes besides the examples.
        FewResults,
        /// Times `ln(1 / share)`, for the share of rows that fill the columns which all examples fill.
        UnfilledRows,
        /// Some row has no value at all.
        BlankRows,
        /// Times the share of such rows.
        BlankRowsShare,

        // How the examples were picked.
        /// They are from anywhere. Times `ln` of the number of ways to pick them: the size principle.
        AtRandomChoices,
        /// They were taken while reading from the top down.
        InOrder,
        /// The first is not the first result.
        StartsElsewhere,
        /// Times `ln` of the number of results without filters.
        StartsElsewhereChoices,
        /// For each that is the next result after the one before.
        NextResult,
        /// For each that is the first result to fill a column which those before it leave blank.
        FirstToFill,
        /// For each that is the first on its label path, or the first that a likely column gets wrong: a correction.
        FirstOfItsForm,
        /// For each that follows after a few results.
        Skips,
        /// Times `ln` of their number.
        SkipsDistance,
        /// For each that lies anywhere further on, as a correction does.
        Jumps,
        /// Times `ln` of the number of results.
        JumpsChoices,
        /// A negative example is the first unwanted row of the table that lacks the filter which rejects it.
        NegativeIsFirst,
        /// It comes after a few others.
        NegativeSkips,
        /// It is any of them.
        NegativeAtRandom,
        /// It is not even a node of the right kind.
        NegativeElsewhere,

        // How the cells of a column were typed.
        /// In another case, or with other quotes or spaces.
        RetypedSpelling,
        /// As the same number in another notation.
        RetypedNumber,
        /// As the same date in another notation.
        RetypedDate,
        /// For each such cell.
        RetypedCell,
        /// A cell was left blank, though the column has a value there.
        OmittedCell,
        /// For each further one.
        OmittedCellFurther,
        /// For each cell that the column does not give.
        WrongCell,
        /// Times `ln` of its length.
        WrongCellLength,
        /// The column gives nearly that, as after a typing mistake.
        WrongCellIsNear,
        /// The column gives nothing there.
        WrongCellIsBlank,
        /// No column is known that gives any of the cells.
        UnknownColumn,

        // The path from a record to a value.
        /// For each step down.
        Step,
        /// For each of those that goes to a repeating element.
        StepIntoRepeating,
        /// For each name that the path has had before.
        StepNestedName,
        /// For each `*`.
        StepWildcard,
        /// For each `//`.
        StepAnyDepth,
        /// It leaves the record.
        Climbs,
        /// For each repeating element that it leaves.
        ClimbsLevel,
        /// The record itself has the cells too.
        ClimbsPastOwnValue,
        /// It climbs to an element that the whole document shares.
        ClimbsToHeader,
        /// It says `ancestor::`, where the records' depth varies.
        ClimbsByName,
        /// It says `..` there.
        ClimbsByLevelsAtVaryingDepth,
        /// It goes down again into a repeating element.
        ClimbsAndRepeats,
        /// That has the name of the one which it came from.
        ClimbsIntoLikeSibling,
        /// It goes to the nearest sibling of some name, such as the heading above a paragraph.
        NearestSibling,
        /// That sibling comes later.
        NearestSiblingFollows,
        /// It says `self::`, where records have several names.
        OwnKindOnly,
        /// It ends at an element whose value is that of its children, run together.
        NotTextual,

        // Picking among like siblings.
        /// By `[1]`.
        First,
        /// By `[last()]`.
        Last,
        /// By another place.
        Nth,
        /// That place counts from the end.
        NthFromEnd,
        /// The place counts over all nodes of the path, as in `(a/b)[1]`.
        PlaceOfAll,
        /// The siblings have keys. Times how well the best of those tells them apart, and recurs in other parents.
        PlaceAmongKeyed,
        /// The step takes them all, though they have keys. Times the same.
        AllOfKeyed,
        /// By a value that says what sort of thing the node is.
        Key,
        /// The key is a child element, and no attribute.
        KeyInElement,
        /// For each step of the key's path after the first.
        KeyFurtherStep,
        /// Times `ln(1 / share)`, for the share of the parents that have a child with the key.
        KeyRarity,
        /// Times the share of different values among keys like it.
        KeyIdentifier,
        /// Times the share of its siblings that do not differ there from an earlier one.
        KeyAlikeInSiblings,
        /// Times the share of those parents in which several children have it.
        KeyPicksSeveral,
        /// Times the share of all such children that have it.
        KeyPassingShare,
        /// Its name is one such as `type` or `name`.
        KeyHasTypeName,
        /// By having an attribute.
        HasAttribute,
        /// By lacking one, as in `title[not(@lang)]`.
        LacksAttribute,
        /// By having or lacking a child element.
        HasOrLacksChild,
        /// For a second filter on one step.
        SecondPick,
        /// The examples would be the same without the key.
        RedundantKey,
        /// They would be without one of the other tests.
        RedundantTest,
        /// It picks from a list that the whole document shares.
        FixedChoice,

        // What is made of the nodes.
        /// An element's text outside its children.
        OwnText,
        /// The pieces of that text, joined.
        OwnTextJoined,
        /// An element's name.
        Name,
        /// The file's name.
        FileName,
        /// With its folders.
        FilePath,
        /// The number of some nodes.
        Count,
        /// For each step that those lie below what repeats.
        CountOfDetail,
        /// They are picked by a key.
        CountWithKey,
        /// Their sum.
        Sum,
        /// An element's place among its siblings.
        Place,
        /// It counts from 0.
        PlaceFromZero,
        /// It counts siblings of all names.
        PlaceAmongAll,
        /// For each level up.
        PlaceOfAncestor,
        /// `true` or `false`, by a condition.
        Boolean,
        /// The sum of two values.
        Arithmetic,
        /// Their difference instead.
        ArithmeticDifference,
        /// Their product instead.
        ArithmeticProduct,
        /// A value times a power of ten.
        Scaled,
        /// A value with a minus before it.
        Negated,
        /// A value that is looked up by a key.
        Lookup,
        /// That key is a child element, and no attribute.
        LookupKeyInElement,
        /// Times the share of keys that are not unique.
        LookupKeyRepeats,
        /// It finds another record like this one.
        LookupOfOwnKind,
        /// The names of the reference and of the target or its key share a word.
        LookupNamesAgree,
        /// Part of a value.
        Part,
        /// It is cut at both ends.
        PartFurtherCut,
        /// It is one of the value's tokens.
        PartByToken,
        /// That is the last token.
        PartIsLastToken,
        /// It is cut at a fixed place. Times the share of the values that have another length.
        PartByPlaceOfUneven,
        /// A cut goes through a word.
        PartCutsWord,
        /// A cut goes through a number.
        PartCutsNumber,
        /// A value with some signs taken out or exchanged.
        SignsChanged,
        /// A function reads the first of several nodes.
        FirstOfSeveral,
        /// It reads an element that has child elements.
        ArgumentHasChildren,
        /// Values with constant text between them.
        Concatenation,
        /// The values that are there, with one separator.
        Join,
        /// They are not in the order of the input.
        JoinInOtherOrder,
        /// It has further numbered parts, which no example shows.
        JoinOfUnshownParts,
        /// For each value that a concatenation has had before.
        JoinedValueTwice,
        /// For each constant sign in a concatenation, or in a delimiter after the first.
        ConstantSign,
        /// Times `ln` of the number of constant letters and digits in a concatenation.
        ConstantLetters,
        /// The same in a delimiter.
        DelimiterLetters,
        /// A constant text.
        Constant,
        /// Times `ln` of its length.
        ConstantLength,
        /// The input has that text near the record.
        ConstantOccursInInput,
        /// The whole column is that text.
        ConstantColumn,
        /// For each path after the first in a union.
        Union,
        /// One source, or else another.
        OrElse,
        /// For each source of a column with several that is neither a path nor a constant.
        AlternativeIsDerived,
        /// The two end in the same name, or have the same key.
        OrElseOfLikeNames,
        /// One source or another, by a condition.
        Choice,
        /// Both are constants.
        ChoiceOfConstants,
        /// They differ only in their sign.
        ChoiceOfSigns,
        /// A condition tests a value. Times `ln` of the number of different values on its path.
        ConditionVariety,
        /// For each step of its path.
        ConditionStep,
        /// A list of values that are each made from one element.
        EachNode,

        // How well a column suits its heading.
        /// The heading is its last name, or a key in it.
        HeadingIsName,
        /// It is an earlier name.
        HeadingIsOnTheWay,
        /// Times the share of the heading's words that its names have.
        HeadingWords,
        /// Times the share of the words of its last name that the heading has.
        NameWords,
        /// They share no word, but one is short for the other.
        HeadingAbbreviates,
        /// The heading has a word such as `count` or `file`, and the column is of that form.
        HeadingSuggestsForm,
        /// Another column has the same query.
        Taken,
        /// Another column goes through the same step with a filter.
        SharesPick,

        // What a column gives in records that are no examples.
        /// The examples give one value, but some record has several.
        UnexpectedList,
        /// Times the share of such records.
        UnexpectedListShare,
        /// The same, where a click stands for the example.
        ClickedList,
        /// Times `ln` of the number of values in the clicked cell.
        ClickedListLength,
        /// The examples give a list, but no record has several values.
        NeedlessList,
        /// Times `ln(1 / share)`, for the share of records that fill it.
        Unfilled,
        /// The same, if the examples are neighbours, and so say little about other records.
        UnfilledBeyondNeighbours,
        /// The same, if an example leaves it blank.
        UnfilledDespiteBlankExample,
        /// The same, after a click.
        UnfilledAfterClick,
        /// Times the share of its values that look unlike the examples, as a word does among numbers.
        UnlikeExamples,
        /// All records have the same value.
        SameEverywhere,

        // The odds that the meant table is none of those that were found.
        /// In any case.
        Unfound,
        /// The examples are single values.
        UnfoundForValues,
        /// Times `ln` of the number of examples.
        UnfoundByExamples,
        /// Times `ln` of the number of rows.
        UnfoundByRows,
        /// The query has a filter.
        UnfoundIfFiltered,
        /// It has a bound, or a list of values or exceptions.
        UnfoundIfBounded,
        /// There are negative examples.
        UnfoundIfRejecting,
        /// The examples lie near the top, but are not the first rows.
        UnfoundIfPassedOver,
        /// Some rows leave a column blank that all examples fill.
        UnfoundIfUnfilled,
        /// Times the cost of the costliest column, over the number of its different cells.
        UnfoundByRareColumn,
        /// Times `ln` of one more than the number of columns that are no plain path.
        UnfoundByDerivedColumns,
        /// A column has alternatives or a constant.
        UnfoundIfChoice,
        /// A whole column is a constant.
        UnfoundIfConstant,
        /// Times `ln` of one more than the millions of steps that the search took.
        UnfoundByWork,
        /// Times `ln` of one more than the nats of the filters and the path.
        UnfoundByRareQuery,
    }
}
