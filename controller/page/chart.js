// A canvas with time along it. Several charts may share one View.

/** @typedef {{from: number, to: number}} View the times at the plot's two edges */
/** @typedef {{top: number, bottom: number, y: (value: number) => number}} Lane */
/** @typedef {{colour?: string, align?: CanvasTextAlign, bold?: boolean, room?: number}} TextStyle */

/** Widths in rem: captions, with the scale's numbers beside them. */
const gutter = 13.2;
const axisHeight = 1.6;

class Chart {
  /**
   * @param {string} description for those who cannot see it
   * @param {View} view
   * @param {(chart: Chart) => void} paint
   */
  constructor(description, view, paint) {
    this.view = view;
    this.paint = paint;
    this.canvas = Object.assign(document.createElement('canvas'), { role: 'img', ariaLabel: description });
    this.ctx = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext('2d'));
    this.captions = el('');
    this.tip = Object.assign(el('.tip'), { hidden: true });
    this.element = el('.chart', this.canvas, this.captions, this.tip);
    this.left = this.right = this.height = this.rem = 0;
    this.family = '';
    /** @type {Map<string, string>} */
    this.colours = new Map();
    /** @type {PointerEvent | null} */
    this.pointer = null;
    /** What lies under the pointer, as found by the last painting. */
    this.pointedAt = '';
    this.pointerX = this.pointerY = NaN;

    new ResizeObserver(() => this.measure()).observe(this.element);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.measure());
    this.canvas.onpointermove = this.canvas.onpointerup = (event) => this.point(event);
    this.canvas.onpointerleave = (event) => event.pointerType === 'touch' || this.point(null);
    addEventListener('scroll', () => this.pointer && this.point(null));
  }

  /** @param {number} rems the height above the time axis */
  setHeight(rems) {
    this.element.style.height = `${rems + axisHeight}rem`;
  }

  /** Gives the chart one lane for each caption. @param {number} rems of each lane @param {Child[][]} captions */
  setLanes(rems, captions) {
    this.setHeight(rems * captions.length);
    fill(this.captions, ...captions.map((children, i) => {
      const caption = el('.caption', ...children);
      Object.assign(caption.style, { top: `${i * rems + 0.3}rem`, maxHeight: `${rems - 0.3}rem` });
      return caption;
    }));
  }

  measure() {
    const { clientWidth, clientHeight } = this.element;
    const style = getComputedStyle(document.documentElement);
    this.rem = parseFloat(style.fontSize);
    this.family = style.fontFamily;
    this.colours.clear();
    this.left = gutter * this.rem;
    this.right = clientWidth - 1;
    this.height = clientHeight - axisHeight * this.rem;
    this.canvas.width = Math.round(clientWidth * devicePixelRatio);
    this.canvas.height = Math.round(clientHeight * devicePixelRatio);
    this.draw();
  }

  /** @param {PointerEvent | null} event */
  point(event) {
    this.pointer = event;
    [this.pointerX, this.pointerY] = event ? [event.offsetX, event.offsetY] : [NaN, NaN];
    this.draw();
  }

  draw() {
    if (this.right <= this.left) return;
    this.ctx.reset();
    this.ctx.scale(devicePixelRatio, devicePixelRatio);
    this.pointedAt = '';
    this.paint(this);
    this.tip.hidden = !this.pointedAt;
    if (!this.pointer || !this.pointedAt) return;
    fill(this.tip, this.pointedAt);
    const { clientX, clientY } = this.pointer;
    this.tip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - 26 * this.rem))}px`;
    this.tip.style.top = `${Math.min(clientY + 14, innerHeight - this.tip.offsetHeight)}px`;
  }

  /** Gives a rectangle a tooltip. @param {number} x0 @param {number} x1 @param {number} y0 @param {number} y1 @param {() => string} describe */
  explain(x0, x1, y0, y1, describe) {
    if (this.pointerX >= x0 && this.pointerX <= x1 && this.pointerY >= y0 && this.pointerY <= y1) this.pointedAt = describe();
  }

  /** Far times are drawn just out of sight, as a canvas cannot fill to infinity. @param {number} time */
  x(time) {
    const share = (time - this.view.from) / (this.view.to - this.view.from);
    return Math.min(this.right + 20, Math.max(this.left - 20, this.left + share * (this.right - this.left)));
  }

  /** @param {number} x */
  timeAt(x) {
    return this.view.from + (this.view.to - this.view.from) * (x - this.left) / (this.right - this.left);
  }

  /** @param {string} name a variable of page.css */
  colour(name) {
    if (!this.colours.has(name)) this.colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
    return this.colours.get(name) ?? '';
  }

  /** Keeps what paint draws inside the plot. @param {() => void} paint */
  clipped(paint, left = this.left) {
    this.ctx.save();
    this.ctx.beginPath();
    this.ctx.rect(left, 0, this.right - left, this.height);
    this.ctx.clip();
    paint();
    this.ctx.restore();
  }

  /** @param {number} x0 @param {number} x1 @param {number} y0 @param {number} y1 @param {string} colour */
  box(x0, x1, y0, y1, colour, opacity = 1) {
    const { ctx } = this;
    ctx.fillStyle = this.colour(colour);
    ctx.globalAlpha *= opacity;
    ctx.fillRect(x0, y0, x1 - x0, y1 - y0);
    ctx.globalAlpha /= opacity;
  }

  /** Stripes mark lateness. @param {number} x0 @param {number} x1 @param {number} y0 @param {number} y1 */
  hatch(x0, x1, y0, y1) {
    const { ctx } = this;
    ctx.save();
    ctx.beginPath();
    ctx.rect(x0, y0, x1 - x0, y1 - y0);
    ctx.clip();
    ctx.beginPath();
    for (let x = x0 - (y1 - y0); x < x1; x += 6) {
      ctx.moveTo(x, y1);
      ctx.lineTo(x + y1 - y0, y0);
    }
    ctx.strokeStyle = this.colour('bad');
    ctx.stroke();
    ctx.restore();
  }

  /** A level line across the plot. @param {number} y @param {string} colour @param {number[]} dashes */
  rule(y, colour, dashes = []) {
    const { ctx } = this;
    ctx.beginPath();
    ctx.moveTo(this.left, Math.round(y) + 0.5);
    ctx.lineTo(this.right, Math.round(y) + 0.5);
    ctx.strokeStyle = this.colour(colour);
    ctx.setLineDash(dashes);
    ctx.stroke();
    ctx.setLineDash([]);
  }

  /** @param {string} text */
  widthOf(text, bold = false) {
    this.ctx.font = `${bold ? 600 : 400} ${0.82 * this.rem}px ${this.family}`;
    return this.ctx.measureText(text).width;
  }

  /** Text wider than room loses its middle, since ids tend to differ at their ends. @param {string} text @param {number} x @param {number} y @param {TextStyle} style */
  text(text, x, y, { colour = 'soft', align = 'left', bold = false, room = Infinity } = {}) {
    const width = this.widthOf(text, bold);
    if (width > room) {
      const letters = [...text];
      const kept = Math.max(1, Math.floor(letters.length * room / width / 2) - 1);
      text = `${letters.slice(0, kept).join('')}…${letters.slice(-kept).join('')}`;
    }
    Object.assign(this.ctx, { fillStyle: this.colour(colour), textAlign: align, textBaseline: 'middle' });
    this.ctx.fillText(text, x, y);
  }

  /** Draws the grid and its times, counted from zero. @param {number} zero @param {boolean} signed for times around now */
  timeAxis(zero = 0, signed = false) {
    const [from, to] = [this.view.from - zero, this.view.to - zero];
    const step = roundUpTime((to - from) * 5.5 * this.rem / (this.right - this.left));
    if (!(step > 0) || Math.abs(to / step) > 1e14) return;
    const [unit, length] = unitFor(step >= 60 || step < 0.1 ? 2 * step : 1);
    const format = new Intl.NumberFormat('en', { maximumFractionDigits: 6, signDisplay: signed ? 'exceptZero' : 'negative' });
    for (let k = Math.ceil(from / step); k * step <= to; k++) {
      const x = Math.round(this.x(zero + k * step));
      const label = signed && k === 0 ? 'now' : `${format.format(k * step / length).replace('-', '−')} ${unit}`;
      const isNow = label === 'now';
      this.box(x, x + 1, 0, this.height, 'grid');
      if (x + this.widthOf(label) / 2 > this.right) continue;
      this.text(label, x, this.height + 0.95 * this.rem, { align: 'center', colour: isNow ? 'ink' : 'soft', bold: isNow });
    }
  }

  /** The place and the scale of one of so many lanes. @param {number} index @param {number} lanes @param {number} high @returns {Lane} */
  lane(index, lanes, high, low = 0) {
    const height = this.height / lanes;
    const [top, bottom] = [index * height + 0.8 * this.rem, Math.round((index + 1) * height - 0.5 * this.rem)];
    return { top, bottom, y: (value) => bottom - (bottom - top) * (value - low) / (high - low || 1) };
  }

  /** Marks a value on a lane's scale. @param {Lane} lane @param {number} value @param {number[]} dashes */
  level(lane, value, label = shortFigure(value), colour = 'edge', dashes = []) {
    this.rule(lane.y(value), colour, dashes);
    this.text(label, this.left - 0.4 * this.rem, lane.y(value), { align: 'right' });
  }
}
