// Made-up weekly sales of a grocery chain: four kinds of demand, noise, and one storm to be found.

const WEEKS = 52;
const FIRST_MONDAY = Date.UTC(2024, 0, 1);
const WEEK_MILLISECONDS = 7 * 24 * 3600 * 1000;

/**
 * @param {number} week
 * @param {number} centre
 * @param {number} width
 */
const peak = (week, centre, width) => Math.exp(-(((week - centre) / width) ** 2));

/** @type {{stores: string[], products: string[], demand: (week: number) => number}[]} */
const MARKETS = [
  {
    stores: ["Sandy Bay", "Harbour Pier", "Surf Point", "Shell Beach", "Marina", "Dune Road"],
    products: ["ice cream", "sunscreen", "lemonade", "watermelon", "charcoal", "beach towels"],
    demand: (week) => 170 * peak(week, 28, 8),
  },
  {
    stores: ["Ski Village", "Pine Ridge", "Glacier Pass", "Summit", "Alpine Lodge", "High Meadow"],
    products: ["hot chocolate", "firewood", "soup", "hand warmers", "fondue", "lip balm"],
    demand: (week) => 115 * (peak(week, 4, 7) + peak(week, 53, 6)),
  },
  {
    stores: ["North Campus", "College Row", "Library Walk", "Dorm Square", "Lab Park", "Quad"],
    products: ["noodles", "energy drinks", "frozen pizza", "notebooks", "crisps", "cereal"],
    demand: (week) =>
      (week > 22 && week < 35 ? 4 : 38) + 60 * (peak(week, 19, 2) + peak(week, 48, 2)),
  },
  {
    stores: ["Bank Street", "City Hall", "Central Station", "Exchange", "Tower Plaza", "Old Court"],
    products: ["espresso", "sandwiches", "salads", "sushi", "bagels", "smoothies"],
    demand: (week) => 34 * (1 - 0.35 * peak(week, 31, 3) - 0.8 * peak(week, 51, 1.5)),
  },
];

const STORM = { store: "Harbour Pier", week: 41, products: ["batteries", "candles"], units: 260 };

/** Park and Miller's generator, so that every visit gets the same table. */
function seededRandom() {
  let state = 20240101;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** The example as a CSV file with the columns store, product, week and units. */
export function exampleFile() {
  const random = seededRandom();
  /**
   * How strongly a store or a product takes part in each market: mostly in its own.
   * @param {string} name
   * @param {number} own
   */
  const withTies = (name, own) => ({
    name,
    ties: MARKETS.map((_, m) => (m === own ? 0.55 + 0.6 * random() : 0.1 * random() ** 3)),
  });
  const stores = MARKETS.flatMap((market, m) => market.stores.map((name) => withTies(name, m)));
  const products = MARKETS.flatMap((market, m) => market.products.map((name) => withTies(name, m)))
    .concat(STORM.products.map((name) => withTies(name, -1)));

  const lines = ["store,product,week,units"];
  for (let week = 0; week < WEEKS; week++) {
    const date = new Date(FIRST_MONDAY + week * WEEK_MILLISECONDS).toISOString().slice(0, 10);
    for (const store of stores) {
      for (const product of products) {
        let mean = MARKETS.reduce(
          (sum, { demand }, m) => sum + demand(week) * store.ties[m] * product.ties[m], 0);
        const inStorm = store.name === STORM.store && week === STORM.week;
        if (inStorm && STORM.products.includes(product.name)) mean += STORM.units;
        const units = Math.round(mean + 3.5 * Math.sqrt(mean) * (random() - 0.5));
        if (units > 0) lines.push(`${store.name},${product.name},${date},${units}`);
      }
    }
  }
  return new File([lines.join("\n"), "\n"], "grocery-sales.csv");
}

export const EXAMPLE_UPLOAD = {
  name: "Grocery sales (synthetic example)",
  modes: "store,product,week",
  value: "units",
};
