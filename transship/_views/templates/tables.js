// Sorting and filtering for the tables of parts.html.

/** An element. Strings among its children become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The data that a part of the page carries. */
function dataOf(part) {
  return JSON.parse(part.querySelector("script").textContent);
}

/** Text as a search compares it, so that "koln" finds Köln. */
function folded(text) {
  return text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
}

function numberIn(cell) {
  if (cell === "unlimited") return Number.MAX_VALUE;
  return cell ? parseFloat(cell.replaceAll(",", "").replaceAll("−", "-")) : -Number.MAX_VALUE;
}

for (const listing of document.querySelectorAll(".listing")) {
  const rows = dataOf(listing);
  const body = listing.querySelector("tbody");
  const headers = [...listing.querySelectorAll("th")];
  const first = body.rows.length;
  const filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const more = element("button", {}, "Show more");
  let most = first;

  const show = () => {
    const words = folded(filter.value).split(/\s+/).filter(Boolean);
    const matches = (text) => words.every((word) => text.includes(word));
    const found = words.length ? rows.filter((row) => matches(folded(row.join(" ")))) : rows;
    const cell = (text, at) => element("td", { className: headers[at].className }, text);
    body.replaceChildren(...found.slice(0, most).map((row) => element("tr", {}, ...row.map(cell))));
    const count = found.length.toLocaleString("en");
    const tally = `${body.rows.length.toLocaleString("en")} of ${count} ${words.length ? "matching " : ""}rows`;
    listing.querySelector("output").value = rows.length > first || words.length ? tally : "";
    more.hidden = found.length <= most;
  };

  const sort = (header, at) => {
    const numeric = header.className === "n";
    const before = header.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    const alphabet = new Intl.Collator(undefined, { numeric: true });
    const compare = numeric ? (a, b) => numberIn(a) - numberIn(b) : alphabet.compare;
    rows.sort((a, b) => (descending ? -1 : 1) * compare(a[at], b[at]));
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    show();
  };

  headers.forEach((header, at) => {
    const onclick = () => sort(header, at);
    header.replaceChildren(element("button", { title: "Sort", onclick }, header.textContent));
  });
  filter.oninput = show;
  more.onclick = () => {
    most = Math.min(5 * most, most + 1000);
    show();
  };
  if (rows.length > 10) {
    more.hidden = rows.length <= first;
    listing.prepend(filter);
    listing.querySelector(".tally").append(more);
  }
}
