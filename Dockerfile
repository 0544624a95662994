FROM python:3.11-slim AS build

RUN python -m venv /opt/kuatia
COPY . /source
RUN /opt/kuatia/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[faust,web]"


FROM python:3.11-slim

RUN useradd --uid 10001 --create-home kuatia
COPY --from=build /opt/kuatia /opt/kuatia
ENV PATH=/opt/kuatia/bin:$PATH PYTHONUNBUFFERED=1

# By number, so that Kubernetes can verify runAsNonRoot.
USER 10001
WORKDIR /home/kuatia
ENTRYPOINT ["kuatia-stream"]
CMD ["worker"]
