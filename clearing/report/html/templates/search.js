"use strict";
// Answers are copied from the page's own nodes, so a name is never read as markup.
const MOST_SHOWN = 12;
const query = document.getElementById("query");
const matches = document.getElementById("matches");
const count = document.getElementById("count");
let people;

function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function indexed() {
  return Array.from(document.querySelectorAll("#exchanges li, #left-out li"), (line) => ({
    line,
    name: folded(line.querySelector("bdi").textContent),
    text: folded(`${line.querySelector("b").textContent}\n${line.querySelector("i")?.textContent ?? ""}`),
  }));
}

function paragraph(...parts) {
  const element = document.createElement("p");
  element.append(...parts);
  return element;
}

function copied(line) {
  return paragraph(...line.cloneNode(true).childNodes);
}

function linkTo(line, text) {
  const link = document.createElement("a");
  link.href = "#found";
  link.textContent = text;
  link.addEventListener("click", () => {
    document.getElementById("found")?.removeAttribute("id");
    line.id = "found";
    line.tabIndex = -1;
  });
  return paragraph(link);
}

function answer({ line }) {
  const card = line.closest("article");
  const title = card.querySelector("h3").firstChild.textContent.trim();
  const entry = document.createElement("li");
  entry.appendChild(document.createElement("h3")).append(line.querySelector("b").cloneNode(true));
  if (card.closest("#left-out")) {
    entry.append(paragraph("Left out. ", card.querySelector("p").textContent), linkTo(line, `Go to “${title}”`));
    return entry;
  }
  const giver = line.previousElementSibling ?? (card.matches(".cycle") && line.parentNode.lastElementChild);
  entry.append(...(giver ? [copied(giver)] : []), copied(line), linkTo(line, `Go to ${title.toLowerCase()}`));
  return entry;
}

function search() {
  const wanted = folded(query.value);
  people ??= indexed();
  const found = wanted ? people.filter((person) => person.text.includes(wanted)) : [];
  found.sort((a, b) => (b.name === wanted) - (a.name === wanted));
  matches.replaceChildren(...found.slice(0, MOST_SHOWN).map(answer));
  const cut = found.length > MOST_SHOWN ? `; the first ${MOST_SHOWN} are shown` : "";
  const total = found.length === 1 ? "1 match" : `${found.length.toLocaleString("en")} matches`;
  count.textContent = !wanted ? "" : found.length ? `${total}${cut}.` : "Nobody matches.";
}

query.addEventListener("input", search);
document.getElementById("search").hidden = false;
