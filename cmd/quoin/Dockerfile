# From the root of a clone: docker build -f cmd/quoin/Dockerfile -t quoin .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN mkdir -p /image/data /image/tmp && CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o /image/usr/bin/quoin ./cmd/quoin

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /image/usr /usr
COPY --from=build --chown=65532:65532 /image/data /data
COPY --from=build --chown=65532:65532 /image/tmp /tmp
USER 65532:65532
ENV QUOIN_DATA=/data QUOIN_LISTEN=:5000
VOLUME /data
EXPOSE 5000
ENTRYPOINT ["/usr/bin/quoin"]
CMD ["serve"]
