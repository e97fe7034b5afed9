// A column's heading: its name, and the menu with its type and all else that can be done to it.

import { capitalised, make, number } from "./dom.js";
import { item, openMenu, title } from "./menu.js";
import { focusRecords } from "./records.js";
import { afterEdits, call, editColumn, watchEdit } from "./session.js";

const LONGEST_EXAMPLE = 26;

const brief = (text) => (text.length > LONGEST_EXAMPLE ? `${text.slice(0, LONGEST_EXAMPLE)}…` : text);

/** `place` names the column. It follows a new name at once, for a click that comes before the table is redrawn. */
export function nameBox(place, at) {
  const box = make("input", { defaultValue: place.name, ariaLabel: `Name of column ${at + 1}`, spellcheck: false });
  const send = async (name) => {
    const isDone = await editColumn(box.dataset.isOnly ? {} : { ...place }, { do: "rename", name });
    if (isDone) place.name = name.trim();
    return isDone;
  };
  box.addEventListener("focus", () => box.select());
  box.addEventListener("keydown", ({ key, isComposing }) => {
    // The box is redrawn once it has been sent, and the focus must not stay in the new one.
    if (key === "Escape") box.value = box.defaultValue;
    if ((key === "Enter" || key === "Escape") && !isComposing) focusRecords();
  });
  watchEdit(box, { send, close: () => {}, sendsOnLeaving: true });
  return box;
}

/** Each type shows what it would make of some of the column's values. */
function typeItems(column, offers, edit) {
  const example = ([before, after]) => `${brief(before)}  →  ${after === null ? "(empty)" : brief(after)}`;
  const offered = (offer, nth, all) => {
    const values = number(offer.fitting + offer.misfits);
    const loss = offer.misfits > 0 && `${number(offer.misfits)} of ${values} values do not fit, and become empty`;
    const details = offer.type === "text" ? ["As the file has it"] : [...offer.examples.map(example), loss];
    const isChecked = offer.type === column.type && (all.length === 1 || undefined);
    return item(capitalised(offer.type), edit({ do: "set_type", type: offer.type, offer: nth }), {
      details,
      isChecked,
    });
  };
  return ["text", "number", "date"].flatMap((type) => {
    const ofType = offers.filter((offer) => offer.type === type);
    const missing = item(capitalised(type), null, { details: [`Most values are no ${type}`], isDisabled: true });
    return ofType.length > 0 ? ofType.map(offered) : missing;
  });
}

function repeatItems(column, { repeats: values, child }, canHaveChild, edit) {
  const choice = (repeats, label, example) =>
    item(label, edit({ do: "set_repeats", repeats }), { details: [example], isChecked: column.repeats === repeats });
  const table = `A row for each ${child}, linked to its row here`;
  const items = [
    values && choice("first", "Only the first", values[0]),
    values && choice("list", "A list", JSON.stringify(values)),
    values && choice("joined", "Joined into one text", values.join(", ")),
    child && canHaveChild && item("A table of their own", edit({ do: "make_child_table" }), { details: [table] }),
  ].filter(Boolean);
  return items.length > 0 ? [title("Where a row has several"), ...items] : [];
}

/** `writeQuery` opens the editor for the column's query. */
export function heading(column, { table, at, count, colSpan, isEmpty, writeQuery }) {
  const place = { table, name: column.name };
  const edit = (details) => () => editColumn({ ...place }, details);
  const open = async () => {
    const offers = await call("column_menu", { column: place });
    const misfits = edit({ do: "allow_misfits", allows: !column.allows_misfits });
    openMenu(
      document.querySelectorAll("#rows th .opens")[at] ?? button,
      offers.types.length > 0 && [title("Type"), ...typeItems(column, offers.types, edit)],
      column.type !== "text" &&
        item("Leave a cell empty if its value does not fit", misfits, { isChecked: column.allows_misfits }),
      repeatItems(column, offers, table === null, edit),
      make("hr"),
      at > 0 && item("Move left", edit({ do: "move", to: at - 1 })),
      at + 1 < count && item("Move right", edit({ do: "move", to: at + 1 })),
      item("Edit its query…", () => writeQuery(place, column.text)),
      item("Remove", edit({ do: "remove" })),
    );
  };
  const label = { ariaHasPopup: "menu", title: "Its type, and more", click: () => afterEdits(open) };
  const button = make("button.opens", label, column.repeats === "list" ? `${column.type} list` : column.type);
  const words = column.xpath === "." || column.words === `the ${column.name}` ? "" : column.words;
  const remark = isEmpty ? make("small.warning", {}, "empty in these rows") : make("small", { title: words }, words);
  return make("th", { scope: "col", colSpan }, nameBox(place, at), button, remark);
}
