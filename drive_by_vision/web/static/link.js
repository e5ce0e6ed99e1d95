// The page's link to the car. Every word carries the car's newest ticket, which dates it.

const SILENCE = 2000; // ms without news, after which the link is made anew
const RETRY = 1000; // ms

export class Link {
  // `page` has stick(), onStatus(status), onRefusal(text) and onDown({needsToken}).
  constructor(page) {
    this.page = page;
    this.socket = this.ticket = null;
    this.takeTokenFromAddress();
    addEventListener("hashchange", () => this.takeTokenFromAddress()); // an open page is not reloaded
    this.connect();
  }

  // A fragment never reaches a server or its logs, and is taken out of the address bar.
  takeTokenFromAddress() {
    const given = /^#token=(.+)/.exec(location.hash);
    if (!given) return;
    this.useToken(new URLSearchParams(`=${given[1].replace(/[+&]/g, encodeURIComponent)}`).get(""));
    history.replaceState(null, "", location.pathname);
  }

  useToken(token) {
    sessionStorage.setItem("token", token);
  }

  address(name) {
    const url = new URL(`car/${name}`, location.href);
    url.searchParams.set("token", sessionStorage.getItem("token") ?? "");
    return url;
  }

  // Whether it could be sent. Nothing is kept to be sent later.
  send(word) {
    if (this.ticket === null || this.socket.readyState !== WebSocket.OPEN) return false;
    this.socket.send(JSON.stringify({ ...word, ticket: this.ticket }));
    return true;
  }

  sendStick() {
    this.send({ stick: this.page.stick() });
  }

  connect() {
    this.socket = new WebSocket(this.address("link").href.replace(/^http/, "ws"));
    this.socket.onmessage = (event) => this.hear(JSON.parse(event.data));
    this.socket.onclose = () => this.drop();
    this.expectNews(3 * SILENCE);
  }

  hear(news) {
    this.expectNews(SILENCE);
    if ("refusal" in news) return this.page.onRefusal(news.refusal);
    this.ticket = news.ticket;
    this.sendStick();
    if (news.status) this.page.onStatus(news.status);
  }

  expectNews(within) {
    clearTimeout(this.watchdog);
    this.watchdog = setTimeout(() => this.drop(), within);
  }

  async drop() {
    clearTimeout(this.watchdog);
    this.socket.onmessage = this.socket.onclose = this.ticket = null;
    this.socket.close();
    setTimeout(() => this.connect(), RETRY);
    if (!this.needsToken) this.page.onDown({ needsToken: false });
    // A browser does not tell why a socket was refused.
    const answer = await fetch(this.address("keyframe")).catch(() => null);
    this.needsToken = answer?.status === 401;
    if (this.needsToken && this.ticket === null) this.page.onDown({ needsToken: true });
  }
}

// Something that is fetched when it has changed, one request at a time, so it never falls behind.
export class Feed {
  constructor(link, name, show) {
    Object.assign(this, { link, name, show, version: null, busy: false });
  }

  async want(version) {
    if (this.busy || version === null || version === this.version) return;
    this.busy = true;
    try {
      const answer = await fetch(this.link.address(this.name), { signal: AbortSignal.timeout(30000) });
      await this.show(answer);
      this.version = version;
    } catch {
      // The next status asks again.
    }
    this.busy = false;
  }
}
