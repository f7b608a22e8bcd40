import { EntitySchema as MikroSchema, IsolationLevel, MikroORM } from "@mikro-orm/postgresql";
import { PrismaPg } from "@prisma/adapter-pg";
import prisma from "@prisma/client";
import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, pgTable } from "drizzle-orm/pg-core";
import knex from "knex";
import { Kysely, sql as kyselySql, PostgresDialect } from "kysely";
import pg from "pg";
import { DataTypes, Sequelize } from "sequelize";
import { DataSource, EntitySchema } from "typeorm";

// Each ORM on the table `items`: `host` runs a serializable transaction, `insert` writes through the
// ORM's own model, and `run` sends raw SQL.
export const orms = {
  async Prisma(url) {
    const db = new prisma.PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
    const options = { isolationLevel: "Serializable", maxWait: 60_000, timeout: 60_000 };
    return {
      host: (lend) => db.$transaction(lend, options),
      insert: (tx, id) => tx.item.create({ data: { id } }),
      run: (tx, text) => tx.$executeRawUnsafe(text),
      close: () => db.$disconnect(),
    };
  },

  async Drizzle(url) {
    const db = drizzle(url);
    const items = pgTable("items", { id: integer() });
    return {
      host: (lend) => db.transaction(lend, { isolationLevel: "serializable" }),
      insert: (tx, id) => tx.insert(items).values({ id }),
      run: (tx, text) => tx.execute(sql.raw(text)),
      close: () => db.$client.end(),
    };
  },

  async Kysely(url) {
    const pool = new pg.Pool({ connectionString: url });
    const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
    return {
      host: (lend) => db.transaction().setIsolationLevel("serializable").execute(lend),
      insert: (tx, id) => tx.insertInto("items").values({ id }).execute(),
      run: (tx, text) => kyselySql.raw(text).execute(tx),
      close: () => db.destroy(),
    };
  },

  async Knex(url) {
    const db = knex({ client: "pg", connection: url });
    return {
      host: (lend) => db.transaction(lend, { isolationLevel: "serializable" }),
      insert: (tx, id) => tx("items").insert({ id }),
      run: (tx, text) => tx.raw(text),
      close: () => db.destroy(),
    };
  },

  async TypeORM(url) {
    const columns = { id: { type: "int", primary: true } };
    const Item = new EntitySchema({ name: "Item", tableName: "items", columns });
    const db = await new DataSource({ type: "postgres", url, entities: [Item] }).initialize();
    return {
      host: (lend) => db.transaction("SERIALIZABLE", lend),
      insert: (tx, id) => tx.insert(Item, { id }),
      run: (tx, text) => tx.query(text),
      close: () => db.destroy(),
    };
  },

  async Sequelize(url) {
    const db = new Sequelize(url, { logging: false });
    const id = { type: DataTypes.INTEGER, primaryKey: true };
    const Item = db.define("item", { id }, { timestamps: false });
    return {
      host: (lend) => db.transaction({ isolationLevel: "SERIALIZABLE" }, lend),
      insert: (transaction, id) => Item.create({ id }, { transaction }),
      run: (transaction, text) => db.query(text, { transaction }),
      close: () => db.close(),
    };
  },

  async MikroORM(url) {
    const properties = { id: { type: "number", primary: true } };
    const Item = new MikroSchema({ name: "Item", tableName: "items", properties });
    const db = await MikroORM.init({ clientUrl: url, entities: [Item] });
    const options = { isolationLevel: IsolationLevel.SERIALIZABLE };
    return {
      host: (lend) => db.em.fork().transactional(lend, options),
      insert: (tx, id) => tx.insert(Item, { id }),
      run: (tx, text) => tx.execute(text),
      close: () => db.close(),
    };
  },
};
