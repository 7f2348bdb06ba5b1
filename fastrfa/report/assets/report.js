// Sets the page going, and draws it again for another width or for paper.

if (sheets.length) setUpSheets();
const charts = [...document.querySelectorAll(".chart")].map(setUpChart);
const tables = [...document.querySelectorAll(".table")].map(setUpTable);
let drawnAt;

function drawForScreen() {
  drawnAt = innerWidth;
  if (sheets.length) showSheet();
  for (const draw of tables) draw();
  for (const draw of charts) setTimeout(draw); // one at a time, so that a large report opens at once
}

addEventListener("resize", () => innerWidth !== drawnAt && !matchMedia("print").matches && drawForScreen());
addEventListener("beforeprint", () => {
  for (const draw of [...tables, ...charts]) draw(PAPER.width);
  if (sheets.length) layOutPaper();
});
addEventListener("afterprint", () => {
  document.body.classList.remove("only-sheets");
  paper.replaceChildren();
  drawForScreen();
});
drawForScreen();
