// A click on a heading sorts its table. Empty cells go last either way.
for (const heading of document.querySelectorAll("th")) {
  heading.tabIndex = 0
  heading.onkeydown = (event) => event.key == "Enter" && heading.click()
  heading.onclick = () => {
    const table = heading.closest("table"), way = heading.ariaSort == "ascending" ? -1 : 1
    const key = (row) => {
      const cell = row.cells[heading.cellIndex]
      return cell.dataset.order ?? cell.textContent.trim()
    }
    const order = heading.classList.contains("number")
      ? (a, b) => parseFloat(a) - parseFloat(b)
      : (a, b) => a.localeCompare(b, document.documentElement.lang, {numeric: true})
    const rows = [...table.tBodies[0].rows]
    rows.sort((a, b) => !key(a) - !key(b) || way * order(key(a), key(b)))
    table.tBodies[0].append(...rows)
    for (const other of table.querySelectorAll("th")) other.ariaSort = null
    heading.ariaSort = way > 0 ? "ascending" : "descending"
  }
}
