// A learner's work on one board: the moves, the state that the server makes of them, and the earlier rounds.

import { ask } from "../shared/api.js";

export class Session {
  board = null;
  state = null;
  best = null;
  hint = null;
  error = "";
  rounds = [];
  /** Moves past `played` were undone, and stay until a new move drops them. */
  moves = [];
  played = 0;
  #pending = 0;
  #queue = Promise.resolve();

  constructor(lesson, onChange) {
    this.lesson = lesson;
    this.onChange = onChange;
  }

  get isBusy() {
    return this.#pending > 0;
  }

  get current() {
    return this.moves.slice(0, this.played);
  }

  /** `change` takes the board to the next one. A board that is refused leaves everything as it was. */
  setBoard(change) {
    return this.#inTurn(async () => {
      const board = change(this.board);
      const state = await this.#ask("play", [], board);
      if (!state) return;
      Object.assign(this, { board, state, best: null, hint: null, rounds: [], moves: [], played: 0 });
      this.findBest();
    });
  }

  move(move) {
    return this.#inTurn(() => this.#show([...this.current, move], this.played + 1));
  }

  /** `where` takes the number of moves played to the number wanted. */
  goTo(where) {
    return this.#inTurn(() =>
      this.#show(this.moves, Math.max(0, Math.min(where(this.played), this.moves.length))),
    );
  }

  /** Keep this round for the chart, finished or not. The next may come with moves to step through. */
  nextRound(moves = [], played = 0) {
    return this.#inTurn(async () => {
      const last = this.played > 0 && this.state;
      await this.#show(moves, played);
      if (last) this.rounds.push(last);
    });
  }

  async findBest() {
    const board = this.board;
    await this.#reporting(async () => {
      const best = await this.#ask("best", []);
      if (best && board === this.board) this.best = best;
    });
  }

  async askHint() {
    await this.#queue;
    const state = this.state;
    this.hint = { move: null, text: "Looking for the best way on…" };
    this.onChange();
    await this.#reporting(async () => {
      const hint = await this.#ask("hint", this.current).catch((error) => {
        this.hint = null;
        throw error;
      });
      if (hint && state === this.state) this.hint = hint;
    });
  }

  exported() {
    return this.#ask("export", this.current);
  }

  #ask(question, moves, board = this.board) {
    return ask(question, { lesson: this.lesson, board, moves });
  }

  async #show(moves, played) {
    const state = await this.#ask("play", moves.slice(0, played));
    if (state) Object.assign(this, { state, moves, played, hint: null });
  }

  /** Quick clicks all count, in their order. It resolves to whether the step was accepted. */
  #inTurn(step) {
    this.#pending += 1;
    this.onChange({ onlyBusy: true });
    this.#queue = this.#queue.then(() => {
      this.error = "";
      return this.#reporting(() => step().finally(() => (this.#pending -= 1)));
    });
    return this.#queue;
  }

  async #reporting(step) {
    try {
      await step();
      return true;
    } catch (error) {
      this.error = error.message;
      return false;
    } finally {
      this.onChange();
    }
  }
}
