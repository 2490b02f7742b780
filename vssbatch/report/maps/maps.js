// Puts a Leaflet map in place of each map's picture. Names reach the page only as text nodes, never as HTML.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("map-data").textContent);
  const isTouch = matchMedia("(pointer: coarse)").matches;
  const TILE = 512, SHARPNESS = 2, MARGIN = [20, 20];
  const decoded = new Map();

  function element(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  function svg(tag, attributes) {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  }

  // An encoded polyline as x, y, x, y... in shares of the world's width, with the box around it.
  function decode(text) {
    const line = { xy: [], left: 1, right: 0, top: 1, bottom: 0 };
    let at = 0, lat = 0, lon = 0;
    const step = () => {
      let value = 0, shift = 0, code;
      do {
        code = text.charCodeAt(at++) - 63;
        value |= (code & 31) << shift;
        shift += 5;
      } while (code >= 32);
      return value & 1 ? ~(value >> 1) : value >> 1;
    };
    while (at < text.length) {
      lat += step();
      lon += step();
      const x = 0.5 + lon / 360e5, y = 0.5 - Math.asinh(Math.tan((lat * Math.PI) / 180e5)) / (2 * Math.PI);
      line.xy.push(x, y);
      line.left = Math.min(line.left, x);
      line.right = Math.max(line.right, x);
      line.top = Math.min(line.top, y);
      line.bottom = Math.max(line.bottom, y);
    }
    return line;
  }

  // A city has too many streets for a layer each, so they are painted on tiles.
  const Streets = L.GridLayer.extend({
    createTile({ x, y, z }) {
      const tile = Object.assign(element("canvas", ""), { width: TILE * SHARPNESS, height: TILE * SHARPNESS });
      const pen = tile.getContext("2d"), world = 256 * 2 ** z, reach = (TILE + 20) / world;
      const left = (x * TILE - 10) / world, top = (y * TILE - 10) / world;
      const pixelM = (data.equator * Math.cos((this.options.lat * Math.PI) / 180)) / world;
      pen.scale(SHARPNESS, SHARPNESS);
      pen.lineCap = pen.lineJoin = "round";
      for (const [colour, width, mostM, texts] of data.streets) {
        if (pixelM > mostM) continue;
        if (!decoded.has(texts)) decoded.set(texts, texts.map(decode));
        pen.strokeStyle = colour;
        pen.lineWidth = width * Math.min(Math.max((14 / pixelM) ** 0.7, 0.6), 6);
        for (const line of decoded.get(texts)) {
          if (line.right < left || line.left > left + reach || line.bottom < top || line.top > top + reach) continue;
          pen.beginPath();
          for (let k = 0; k < line.xy.length; k += 2) {
            pen.lineTo(line.xy[k] * world - x * TILE, line.xy[k + 1] * world - y * TILE);
          }
          pen.stroke();
        }
      }
      return tile;
    },
  });

  function marker([lat, lon, radius, fill, edge, shape, text, label, card, truck]) {
    let made;
    if (shape === "circle" && !text && !label) {
      const style = { radius, fillColor: fill, fillOpacity: 1, stroke: !!edge, color: edge, weight: 0.5 };
      made = L.circleMarker([lat, lon], { ...style, plainRadius: radius });
    } else {
      const symbol = svg("svg", { viewBox: "-1 -1 2 2", width: 2 * radius, height: 2 * radius });
      const paint = { fill, stroke: edge || "none", "stroke-width": 1.1 / radius };
      symbol.append(
        shape === "circle" ? svg("circle", { r: 1, ...paint }) : svg("polygon", { points: data.shapes[shape], ...paint }),
      );
      const html = element("div", truck === null ? "" : "stop", symbol);
      if (text) html.append(element("span", "within", text));
      if (label) html.append(element("span", "beside", label));
      const icon = L.divIcon({ html, className: "symbol", iconSize: [14, 14] });
      made = L.marker([lat, lon], { icon, keyboard: false, zIndexOffset: truck === null ? 1000 : 0 });
    }
    const lines = () => card.map((index, row) => element(row ? "div" : "strong", "", data.texts[index]));
    return card.length ? made.bindPopup(() => element("div", "", ...lines()), { maxWidth: Math.min(380, innerWidth - 110), maxHeight: 220 }) : made;
  }

  function draw(holder, choice, described) {
    // One finger and the plain wheel are left to scroll the page.
    const map = L.map(holder, {
      renderer: L.canvas({ tolerance: isTouch ? 10 : 4 }),
      dragging: !isTouch,
      attributionControl: false,
      fadeAnimation: false,
      zoomSnap: 0.25,
      maxZoom: 19,
    });
    const keepForPage = (event) => event.ctrlKey || event.metaKey || event.stopPropagation();
    holder.parentNode.addEventListener("wheel", keepForPage, { capture: true, passive: true });
    map.fitBounds(described.corners, { padding: MARGIN });
    L.control.scale({ imperial: false }).addTo(map);
    if (data.streets.length) new Streets({ tileSize: TILE, lat: map.getCenter().lat, updateWhenZooming: false }).addTo(map);

    const trucks = new Map(described.trucks.map(([truck]) => [truck, L.featureGroup().addTo(map)]));
    const lines = described.lines.map(([points, color, weight, opacity, truck]) =>
      L.polyline(points, { color, opacity, plainWeight: weight, interactive: false }).addTo(trucks.get(truck) ?? map),
    );
    const dots = described.dots.map((dot) => marker(dot).addTo(trucks.get(dot.at(-1)) ?? map));

    const resize = () => {
      const growth = Math.min(Math.max(((256 * 2 ** map.getZoom()) / described.scale) ** 0.4, 0.65), 2.2);
      holder.style.setProperty("--growth", growth);
      for (const line of lines) line.setStyle({ weight: line.options.plainWeight * growth ** 1.3 });
      for (const dot of dots) dot.setRadius?.(dot.options.plainRadius * growth);
    };
    map.on("zoomend", resize);
    resize();

    const choose = () => {
      const chosen = choice.value === "" ? null : trucks.get(Number(choice.value));
      for (const group of trucks.values()) (!chosen || group === chosen ? group.addTo(map) : group.remove());
      holder.classList.toggle("alone", !!chosen || trucks.size === 1);
      map.closePopup().fitBounds(chosen ? chosen.getBounds() : described.corners, { padding: MARGIN, maxZoom: 17, animate: false });
    };
    choice.addEventListener("change", choose);
    if (trucks.size) choose();
  }

  document.querySelectorAll("figure.map").forEach((figure, index) => {
    const described = data.maps[index], holder = element("div", "live");
    const choice = element("select", "", new Option("All trucks", ""));
    choice.append(...described.trucks.map(([truck, name]) => new Option(name, truck)));
    const hint = isTouch ? "Move and zoom with two fingers. Tap a dot." : "Zoom with Ctrl and the wheel. Click a dot.";
    const tools = element("div", "tools", element("span", "", hint));
    if (described.trucks.length > 1) tools.prepend(element("label", "", "Show ", choice));
    holder.style.cssText = `height: min(${described.height}px, 72vh, 115vw); background: ${data.ground}`;
    figure.prepend(tools, holder);
    figure.classList.add("is-live");
    // A map is drawn when it comes near the screen, so that a long report opens at once.
    const watch = new IntersectionObserver((seen) => {
      if (!seen.some((each) => each.isIntersecting)) return;
      watch.disconnect();
      try {
        draw(holder, choice, described);
      } catch (error) {
        figure.classList.remove("is-live");
        throw error;
      }
    }, { rootMargin: "300px" });
    watch.observe(holder);
  });
})();
