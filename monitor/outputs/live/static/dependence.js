// One group's tail index for each pair, as a heat map.

import { byId, el, empty, show } from "./dom.js";
import * as format from "./format.js";

const MOST_WITH_NUMBERS = 7;
const MOST_WITH_NAMES = 20;
// An event has each pair once. The cell across the diagonal swaps the two members' parts.
const MIRRORED = { "loss-gain": "gain-loss" };
const STORIES = {
  "loss-loss": "falls when the row does",
  "gain-gain": "rises when the row does",
  "loss-gain": "rises when the row falls",
};

export function showDependence({ groups, configured }, group, tail) {
  show("group", groups.map(({ name }) => el("option", { value: name }, name)));
  byId("group").hidden = groups.length < 2;
  if (!group) {
    return show("dependence", empty(configured ? "The groups are on other workers." : "No group is configured."));
  }
  const { dependence } = group;
  if (!dependence) return show("dependence", empty(`${group.name} is still gathering bars.`));
  const { observations, missing, level } = dependence;
  return show(
    "dependence",
    heatMap(dependence, tail),
    el(
      "p.note",
      `${group.name}: how often the column ${STORIES[tail]} (${format.level(1 - level)} tails of `,
      `${format.count(observations)} bars). Outlined: tail dependent.`,
      missing.length > 0 && el("span.toned.yellow", ` Missing: ${missing.join(", ")}.`),
    ),
  );
}

function heatMap(dependence, tail) {
  const { members, tails } = dependence;
  const size = members.length;
  const dense = size > MOST_WITH_NUMBERS;
  const [above, below] = [tail, MIRRORED[tail] ?? tail].map((want) => tails.find((each) => each.tail === want));
  const label = (kind, member) => el(`span.${kind}`, { title: member }, size <= MOST_WITH_NAMES && member);
  const rows = members.map((member, row) => [
    label("side", member),
    members.map((other, column) => {
      if (row === column) return el("i");
      const [first, second] = [Math.min(row, column), Math.max(row, column)];
      const place = first * size - (first * (first + 1)) / 2 + second - first - 1;
      return cell(row < column ? above : below, place, `${member} and ${other}`, dense);
    }),
  ]);
  const tracks = `auto repeat(${size}, minmax(0, 1fr))`;
  return el(
    dense ? "div.heat.dense" : "div.heat",
    { style: `grid-template: ${tracks} / ${tracks}` },
    el("span"),
    members.map((member) => label("top", member)),
    rows,
  );
}

function cell(measures, place, pair, dense) {
  const index = measures.lambda[place];
  const [lambda, chi, chiBar] = [index, measures.chi[place], measures.chi_bar[place]].map(format.fixed);
  const shade = `background: color-mix(in srgb, #2b78dd ${Math.round(100 * index)}%, var(--raised))`;
  return el(
    measures.dependent.includes(place) ? "i.dependent" : "i",
    { title: `${pair}: lambda ${lambda}, chi ${chi}, chi-bar ${chiBar}`, style: index === null ? null : shade },
    !dense && lambda,
  );
}
