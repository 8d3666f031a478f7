FROM node:22-bookworm-slim AS build
WORKDIR /opt/hotberth
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
COPY --from=build /opt/hotberth /opt/hotberth
RUN ln -s /opt/hotberth/bin/hotberth.js /usr/local/bin/hotberth && install -d -o 1000 -g 1000 -m 700 /var/lib/hotberth
ENV HOTBERTH_HOME=/var/lib/hotberth NODE_ENV=production
# The image's "node" user, by number, which is how Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /var/lib/hotberth
EXPOSE 8080 8081
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8081/readyz').then(({ ok }) => process.exit(ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["hotberth", "serve", "--host", "0.0.0.0", "--port", "8080", "--admin-host", "0.0.0.0", "--admin-port", "8081"]
