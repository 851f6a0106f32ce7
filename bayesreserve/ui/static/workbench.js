// The browser's side of the workbench. It shows the HTML that Python sends, and sends back what
// the user does. It knows nothing of reserving.

const FRAME = `
<nav data-region="navigation" aria-label="Screens"></nav>
<header data-region="headline" aria-label="Current figures"></header>
<main data-region="main"><p class="placeholder">Connecting to Python…</p></main>
<footer>
  <p class="message error silence" role="alert">Python is not answering, so the figures may be out
  of date. If it is not busy, start the workbench again.</p>
  <div data-region="refused"></div>
  <p class="message done transfer" role="status" hidden></p>
  <div class="status" data-region="status"></div>
</footer>`;
const CHUNK = 1_500_000; // bytes of an upload
const PATIENCE = 5000; // milliseconds
const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

// Change the children of `old` into those of `wanted`. Elements are kept wherever possible, and
// with them the focus, the scroll position and any text that is being typed.
function morph(old, wanted, isApplied) {
  const ids = new Set([...wanted.children].map((child) => child.id));
  for (const child of [...old.children]) if (child.id && !ids.has(child.id)) child.remove();
  let place = old.firstChild;
  for (const node of [...wanted.childNodes]) {
    let match = place;
    if (node.id) while (match && match.id !== node.id) match = match.nextSibling;
    if (!match || match.nodeName !== node.nodeName || (match.id || "") !== (node.id || "")) {
      old.insertBefore(node, place);
      continue;
    }
    while (place !== match) {
      place = place.nextSibling;
      place.previousSibling.remove();
    }
    place = match.nextSibling;
    if (node.nodeType === Node.ELEMENT_NODE) update(match, node, isApplied);
    else if (match.nodeValue !== node.nodeValue) match.nodeValue = node.nodeValue;
  }
  while (place) {
    const next = place.nextSibling;
    place.remove();
    place = next;
  }
}

function update(element, wanted, isApplied) {
  const isField = element.matches("[data-place]:is(input, select), [data-view-item]");
  if (!isField && element.isEqualNode(wanted) && !element.querySelector("input, select")) return;
  const { value, checked } = wanted;
  for (const { name } of [...element.attributes])
    if (name !== "open" && !wanted.hasAttribute(name)) element.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  if (!element.dataset.region) morph(element, wanted, isApplied);
  if (isField && element.type !== "file" && !element.isEdited && isApplied(element.sentAs ?? 0)) {
    if (element.type === "checkbox") element.checked = checked;
    else if (element.value !== value) element.value = value;
  }
}

// The next button or field of a grid in the direction of an arrow key.
function neighbour(control, [down, across]) {
  const cell = control.closest("td, th");
  const rows = cell.closest("table").rows;
  let [row, column] = [cell.parentElement.rowIndex, cell.cellIndex];
  for (let next; (next = rows[(row += down)]?.cells[(column += across)]); ) {
    const found = next.querySelector("button, input:enabled, select");
    if (found) return found;
  }
}

// What outlives a reload of the page. A browser may be set to keep nothing.
function memory(key) {
  const read = () => {
    try {
      return JSON.parse(sessionStorage.getItem(key)) ?? {};
    } catch {
      return {};
    }
  };
  const write = (items) => {
    try {
      sessionStorage.setItem(key, JSON.stringify({ ...read(), ...items }));
    } catch {}
  };
  return { read, write };
}

function toBase64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

export function render({ model, el }) {
  const root = document.createElement("div");
  root.className = `workbench ${model.in_notebook ? "in-notebook" : "in-page"}`;
  root.innerHTML = FRAME;
  root.dataset.lmSuppressShortcuts = "true";
  el.append(root);

  const kept = memory(`bayesreserve ${model.identifier}`);
  const [page, replaces] = [Math.random().toString(36), kept.read().page ?? ""];
  const regions = {};
  const waiting = new Map();
  let [sent, received, applied, lastEntry] = [0, 0, 0, 0];
  let [draft, download, shownView] = [kept.read().draft, [], ""];

  // Resolves with Python's state, once it has the message.
  function send(action, details = {}, { changesFigures = false } = {}) {
    const number = ++sent;
    if (changesFigures) {
      lastEntry = number;
      root.classList.add("waiting");
    }
    model.send_msg({ action, number, page, ...details });
    setTimeout(() => root.classList.toggle("silent", received < number), PATIENCE);
    return new Promise((resolve) => waiting.set(number, resolve));
  }

  function paint(changed) {
    Object.assign(regions, changed);
    const outer = [...root.querySelectorAll(":is(nav, header, main, footer > div)[data-region]")];
    const fill = (element) => {
      const html = regions[element.dataset.region];
      if (html === undefined || html === element.shownHtml) return;
      const template = document.createElement("template");
      template.innerHTML = element.shownHtml = html;
      morph(element, template.content, (number) => number <= applied);
    };
    outer.forEach(fill);
    root.querySelectorAll("main [data-region]").forEach(fill);
  }

  function restoreDraft() {
    const field = draft && root.querySelector(`#${CSS.escape(draft.id)}`);
    if (field) {
      Object.assign(field, { value: draft.text, isEdited: true });
      field.focus();
    }
    draft = null;
  }

  function receiveChunk({ name, size, data }) {
    download.push(Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0)));
    const blob = new Blob(download, { type: "application/octet-stream" });
    if (blob.size >= size) {
      const link = Object.assign(document.createElement("a"), { download: name });
      link.href = URL.createObjectURL(blob);
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
      download = [];
    }
    send("download", { text: blob.size });
  }

  model.on("msg:custom", (message) => {
    if (message.page !== page) return; // all the tabs that show a notebook get each message
    if (message.is_unknown) return greet();
    if (message.download) return receiveChunk(message.download);
    if (!message.view) return paint(message.regions);
    const main = root.querySelector("main");
    // A field that was sent shows Python's text again, even if the screen is otherwise the same.
    if (applied < lastEntry && lastEntry <= message.applied) main.shownHtml = null;
    ({ received, applied } = message);
    const errors = () => [...main.querySelectorAll(".message.error")];
    const known = errors();
    paint(message.regions);
    errors().find((error) => !known.includes(error))?.scrollIntoView({ block: "nearest" });
    root.classList.toggle("waiting", applied < lastEntry);
    root.classList.remove("silent");
    const view = `${message.view.screen} ${message.view.line}`;
    if (view !== shownView) main.scrollTop = 0;
    shownView = view;
    kept.write({ view: message.view });
    restoreDraft();
    for (const [number, resolve] of waiting)
      if (number <= received && waiting.delete(number)) resolve(message);
  });

  async function upload(file, place, form = {}) {
    const note = root.querySelector(".transfer");
    if (!note.hidden) return;
    try {
      Object.assign(note, { hidden: false, textContent: `Reading ${file.name}` });
      let state = await send("begin_upload", { place, form, name: file.name, size: file.size });
      for (let start = 0; state.is_uploading && start < file.size; start += CHUNK) {
        note.textContent = `Reading ${file.name}: ${Math.round((100 * start) / file.size)}%`;
        const data = await toBase64(file.slice(start, start + CHUNK));
        state = await send("add_to_upload", { place, data });
      }
      if (state.is_uploading) send("end_upload", { place }, { changesFigures: true });
    } catch (error) {
      send("fail_upload", { place, text: `${file.name}: ${error.message}` });
    } finally {
      note.hidden = true;
    }
  }

  function enter(field) {
    if (!field.isEdited) return;
    field.isEdited = false;
    kept.write({ draft: null });
    send("enter", { place: field.dataset.place, text: field.value }, { changesFigures: true });
    field.sentAs = sent;
  }

  const isTextField = (element) => element.matches?.("input[data-place]:not([type=file])");

  root.addEventListener("click", ({ target }) => {
    const warnings = root.querySelector("#warnings");
    if (warnings && !warnings.contains(target)) warnings.open = false;
    const button = target.closest("button[data-action], button[data-view]");
    if (!button || button.getAttribute("aria-disabled") === "true") return;
    const { action, place, text, view } = button.dataset;
    if (view) return send("go", { view: JSON.parse(view) });
    const changesFigures = !["dismiss", "export", "pin"].includes(action);
    send(action, { place: place ?? "", text: text ?? "" }, { changesFigures });
  });

  root.addEventListener("input", ({ target }) => {
    if (!isTextField(target)) return;
    target.isEdited = true;
    kept.write({ draft: { id: target.id, text: target.value } });
  });

  root.addEventListener("change", ({ target }) => {
    const { place, viewItem } = target.dataset;
    if (viewItem) {
      const text = target.type !== "checkbox" ? target.value : target.checked ? "yes" : "no";
      send("go", { view: { [viewItem]: text } });
      target.sentAs = sent;
    } else if (place && target.type === "file") {
      if (target.files.length) upload(target.files[0], place).then(() => (target.value = ""));
    } else if (place) {
      target.isEdited ||= target.matches("select");
      enter(target);
    } else if (target.matches("select, [type=checkbox]") && target.form?.elements.file?.value) {
      target.form.requestSubmit(); // the file that was chosen is read again
    }
  });

  // A restored draft fires no change. Turning to another window does not finish an entry.
  root.addEventListener("focusout", ({ target }) => {
    if (isTextField(target) && document.hasFocus()) enter(target);
  });

  root.addEventListener("submit", (event) => {
    event.preventDefault();
    const { action, place } = event.target.dataset;
    const { file, ...form } = Object.fromEntries(new FormData(event.target));
    if (file) return upload(file, place, form);
    const text = action === "enter" ? JSON.stringify(form) : "";
    send(action, { place, form, text }, { changesFigures: action !== "export" });
  });

  root.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (!(event.ctrlKey || event.metaKey)) event.stopPropagation(); // from a notebook's shortcuts
    if (key === "Escape") root.querySelector("#warnings")?.removeAttribute("open");
    if (isTextField(target) && key === "Enter") enter(target);
    if (isTextField(target) && key === "Escape") {
      Object.assign(target, { value: target.defaultValue, isEdited: false });
      kept.write({ draft: null });
      send("dismiss", { place: target.dataset.place });
    }
    const step = STEPS[key];
    if (!step || !target.closest("table.grid") || target.matches("select")) return;
    const edge = step[1] < 0 ? target.selectionStart : target.value?.length - target.selectionEnd;
    if (isTextField(target) && step[1] && edge) return;
    event.preventDefault();
    neighbour(target, step)?.focus();
  });

  root.addEventListener("dragover", (event) => {
    event.preventDefault();
    event.stopPropagation();
  });
  root.addEventListener("drop", (event) => {
    const [file] = event.dataTransfer.files;
    event.stopPropagation();
    if (!file || event.target.matches("form input[type=file]")) return;
    event.preventDefault();
    upload(file, '["open"]');
  });

  // In a notebook that was just loaded, the first messages can be lost.
  function greet(details = {}, attempts = 10) {
    const number = sent + 1;
    send("hello", { view: kept.read().view ?? {}, ...details });
    if (attempts) setTimeout(() => received < number && greet(details, attempts - 1), 1500);
  }

  kept.write({ page });
  greet({ replaces });
}
