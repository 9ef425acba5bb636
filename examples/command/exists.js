// Does the text hold the pattern with at most k mismatches? A 1-private answer, by sparse vector.
// With --leaky it forgets the query noise. Math.random is good enough for an example only.
const leaky = process.argv.includes("--leaky");
const geometric = (scale) => Math.floor(-scale * Math.log(1 - Math.random()));
const noise = (scale) => geometric(scale) - geometric(scale);

function distances(text, pattern) {
  return Array.from({ length: text.length - pattern.length + 1 }, (_, start) =>
    pattern.reduce((sum, symbol, i) => sum + (symbol !== text[start + i]), 0),
  );
}

function exists(windows, threshold) {
  const bar = threshold + noise(2);
  const start = windows.findIndex((distance) => distance + (leaky ? 0 : noise(4)) <= bar);
  return { found: start >= 0, witness: start >= 0 ? start : null };
}

require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const { input, public: { pattern, k }, size } = JSON.parse(line);
  const windows = distances([...input], [...pattern]);
  const outputs = Array.from({ length: size }, () => exists(windows, k + pattern.length / 4));
  console.log(JSON.stringify({ outputs }));
});
