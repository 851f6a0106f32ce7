// Takes the place of MkDocs' own search, which needs a web server.
function showResults(sections) {
  const query = new URLSearchParams(location.search).get("q") || "";
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const has = (text) => words.every((word) => text.toLowerCase().includes(word));
  const hits = sections
    .filter((section) => words.length && section.location.includes("#"))
    .filter((section) => has(`${section.title} ${section.text}`))
    .sort((a, b) => has(b.title) - has(a.title));
  const results = document.getElementById("mkdocs-search-results");
  document.getElementById("mkdocs-search-query").value = query;
  results.textContent = hits.length ? "" : "No results found";
  for (const section of hits) {
    const article = results.appendChild(document.createElement("article"));
    const link = article.appendChild(document.createElement("h3")).appendChild(document.createElement("a"));
    const start = Math.max(0, section.text.toLowerCase().indexOf(words[0]) - 80);
    link.href = section.location;
    link.textContent = section.title;
    article.appendChild(document.createElement("p")).textContent = section.text.slice(start, start + 240);
  }
}

if (document.getElementById("mkdocs-search-results")) {
  document.head.appendChild(document.createElement("script")).src = "search/search_index.js";
}
