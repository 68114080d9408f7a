// The pages of a list, whose number is kept in the address.

import { choose, chosen } from "./address.js";
import { count } from "./text.js";

const PAGE = 20;

export class Pager {
  constructor(holder, name) {
    Object.assign(this, { holder, name });
    [this.range, this.previous, this.next] = holder.children;
    this.previous.onclick = () => choose({ [name]: Math.max(this.number - 1, 1) });
    this.next.onclick = () => choose({ [name]: this.number + 1 });
  }

  get number() {
    return Number(chosen()[this.name]);
  }

  // The service's cursor into a sorted list counts the rows before it.
  get query() {
    return { limit: PAGE, cursor: PAGE * (this.number - 1) };
  }

  // False if the list ends before this page. Its last page is then chosen.
  show(total) {
    const [first, pages] = [this.query.cursor, Math.max(Math.ceil(total / PAGE), 1)];
    if (this.number > pages) {
      choose({ [this.name]: pages }, true);
      return false;
    }
    this.holder.hidden = pages === 1;
    this.range.textContent = `${count(first + 1)}–${count(Math.min(first + PAGE, total))} of ${count(total)}`;
    this.previous.disabled = this.number === 1;
    this.next.disabled = this.number === pages;
    return true;
  }
}
