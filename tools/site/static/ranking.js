// Sphinx's search drops numbers, and the three papers share authors, so "Berrade 2017" would be a
// tie. Each word of the query that stands in a title, a year too, lifts that result.
if (typeof Scorer !== "undefined") {
  const words = (text) => text.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
  const asked = words(new URLSearchParams(location.search).get("q") ?? "");
  Scorer.score = ([, title, , , score]) =>
    score + asked.filter((word) => words(title).includes(word)).length;
}
